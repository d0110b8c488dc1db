package keys

import (
	"math"

	"skipq/commands/internal/call"
)

// expireCondition is the options of EXPIRE and its kin.
type expireCondition struct{ nx, xx, gt, lt bool }

func expireConditionArgs(c *call.Call) (cond expireCondition, err error) {
	for i := 3; i < len(c.Args); i++ {
		switch {
		case c.Is(i, "nx"):
			cond.nx = true
		case c.Is(i, "xx"):
			cond.xx = true
		case c.Is(i, "gt"):
			cond.gt = true
		case c.Is(i, "lt"):
			cond.lt = true
		default:
			return cond, call.Errorf("ERR Unsupported option %s", c.Quoted(i))
		}
	}
	switch {
	case cond.nx && (cond.xx || cond.gt || cond.lt):
		err = call.Error("ERR NX and XX, GT or LT options at the same time are not compatible")
	case cond.gt && cond.lt:
		err = call.Error("ERR GT and LT options at the same time are not compatible")
	}
	return cond, err
}

// allows reports whether next may replace current, which is 0 for never.
func (cond expireCondition) allows(current, next int64) bool {
	if current == 0 {
		return !cond.xx && !cond.gt
	}
	return !cond.nx && (!cond.gt || next > current) && (!cond.lt || next < current)
}

// EXPIRE, PEXPIRE, EXPIREAT or PEXPIREAT key time [NX | XX | GT | LT]
func expire(form call.TimeForm) func(*call.Call) error {
	return func(c *call.Call) error {
		cond, err := expireConditionArgs(c)
		if err != nil {
			return err
		}
		deadline, err := c.DeadlineArg(2, form, math.MinInt64)
		if err != nil {
			return err
		}
		current, _ := c.DB.ExpireAt(c.Args[1])
		return c.OneIf(cond.allows(current, deadline) && c.DB.SetExpireAt(c.Args[1], deadline))
	}
}

// TTL, PTTL, EXPIRETIME or PEXPIRETIME key
func ttl(form call.TimeForm) func(*call.Call) error {
	return func(c *call.Call) error {
		deadline, exists := c.DB.ExpireAt(c.Args[1])
		switch {
		case !exists:
			return c.Int(-2)
		case deadline == 0:
			return c.Int(-1)
		}
		return c.Int64((deadline - form.Origin(c) + form.Unit/2) / form.Unit)
	}
}

// PERSIST key
func persist(c *call.Call) error { return c.OneIf(c.DB.Persist(c.Args[1])) }
