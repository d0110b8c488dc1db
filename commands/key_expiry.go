package commands

import "math"

// timeForm is how a command spells a time.
type timeForm struct {
	unit     int64 // in milliseconds
	relative bool  // counted from now, not from 1970
}

var (
	inSeconds      = timeForm{unit: 1000, relative: true}
	inMilliseconds = timeForm{unit: 1, relative: true}
	atSecond       = timeForm{unit: 1000}
	atMillisecond  = timeForm{unit: 1}
)

// origin returns the Unix millisecond that the form counts from.
func (form timeForm) origin(c *call) int64 {
	if form.relative {
		return c.db.Tx().Now()
	}
	return 0
}

// deadlineArg parses argument i, which must be at least the given number, and
// returns it in Unix milliseconds.
func (c *call) deadlineArg(i int, form timeForm, least int) (int64, error) {
	n, err := c.intArg(i)
	if err != nil {
		return 0, err
	}
	milliseconds := int64(n) * form.unit
	deadline, ok := checkedSum(form.origin(c), milliseconds)
	if !ok || n < least || milliseconds/form.unit != int64(n) {
		return 0, errorf("ERR invalid expire time in '%s' command", c.cmd.name)
	}
	return deadline, nil
}

// expireCondition is the options of EXPIRE and its kin.
type expireCondition struct{ nx, xx, gt, lt bool }

func (c *call) expireConditionArgs() (cond expireCondition, err error) {
	for i := 3; i < len(c.args); i++ {
		switch {
		case c.is(i, "nx"):
			cond.nx = true
		case c.is(i, "xx"):
			cond.xx = true
		case c.is(i, "gt"):
			cond.gt = true
		case c.is(i, "lt"):
			cond.lt = true
		default:
			return cond, errorf("ERR Unsupported option %s", clip(c.args[i], len(c.args[i])))
		}
	}
	switch {
	case cond.nx && (cond.xx || cond.gt || cond.lt):
		err = replyError("ERR NX and XX, GT or LT options at the same time are not compatible")
	case cond.gt && cond.lt:
		err = replyError("ERR GT and LT options at the same time are not compatible")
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
func expire(form timeForm) func(*call) error {
	return func(c *call) error {
		cond, err := c.expireConditionArgs()
		if err != nil {
			return err
		}
		deadline, err := c.deadlineArg(2, form, math.MinInt64)
		if err != nil {
			return err
		}
		current, _ := c.db.ExpireAt(c.args[1])
		return c.oneIf(cond.allows(current, deadline) && c.db.SetExpireAt(c.args[1], deadline))
	}
}

// TTL, PTTL, EXPIRETIME or PEXPIRETIME key
func ttl(form timeForm) func(*call) error {
	return func(c *call) error {
		deadline, exists := c.db.ExpireAt(c.args[1])
		switch {
		case !exists:
			return c.int(-2)
		case deadline == 0:
			return c.int(-1)
		}
		return c.int64((deadline - form.origin(c) + form.unit/2) / form.unit)
	}
}

// PERSIST key
func persist(c *call) error { return c.oneIf(c.db.Persist(c.args[1])) }
