package commands

import (
	"bytes"
	"math"

	"skipq/internal/store"
	"skipq/internal/store/zset"
	"skipq/resp"
)

// addOptions is ZADD's flags.
type addOptions struct {
	only zset.Condition
	// countChanged is CH.
	countChanged, increment bool
	// first is the index of the first score.
	first int
}

func (c *call) addArgs() (o addOptions, err error) {
flags:
	for o.first = 2; o.first < len(c.args); o.first++ {
		switch i := o.first; {
		case c.is(i, "nx"):
			o.only.NX = true
		case c.is(i, "xx"):
			o.only.XX = true
		case c.is(i, "gt"):
			o.only.GT = true
		case c.is(i, "lt"):
			o.only.LT = true
		case c.is(i, "ch"):
			o.countChanged = true
		case c.is(i, "incr"):
			o.increment = true
		default:
			break flags
		}
	}
	switch rest, only := len(c.args)-o.first, o.only; {
	case rest == 0 || rest%2 != 0:
		err = errSyntax
	case only.NX && only.XX:
		err = replyError("ERR XX and NX options at the same time are not compatible")
	case only.NX && (only.GT || only.LT) || only.GT && only.LT:
		err = replyError("ERR GT, LT, and/or NX options at the same time are not compatible")
	case o.increment && rest > 2:
		err = replyError("ERR INCR option supports a single increment-element pair")
	}
	return o, err
}

// counts reports whether ZADD's reply counts a member with this outcome.
func (o addOptions) counts(outcome zset.Outcome) bool {
	return outcome == zset.Added || outcome == zset.Updated && o.countChanged
}

// ZADD key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]
func zadd(c *call) error {
	o, err := c.addArgs()
	if err != nil {
		return err
	}
	return c.addMembers(o)
}

// ZINCRBY key increment member
func zincrby(c *call) error {
	// Redis reads flags here too, so that "ZINCRBY key NX m" is a syntax error.
	o, err := c.addArgs()
	if err != nil {
		return err
	}
	o.increment = true
	return c.addMembers(o)
}

func (c *call) addMembers(o addOptions) error {
	for i := o.first; i < len(c.args); i += 2 {
		if _, err := c.floatArg(i); err != nil {
			return err
		}
	}
	set, err := c.db.SortedSet(c.args[1])
	if err != nil {
		return err
	}
	policy := c.db.Policy(c.args[1])
	if err := c.checkRoom(&set, o, policy); err != nil {
		return err
	}
	counted := 0
	for i := o.first; i < len(c.args); i += 2 {
		score, _ := resp.ParseFloat(c.args[i])
		score, outcome, err := c.addMember(&set, c.args[i+1], score, o, policy)
		if err != nil {
			return err
		}
		if o.increment {
			c.writeScore(score, outcome != zset.Refused)
			return nil
		}
		if o.counts(outcome) {
			counted++
		}
	}
	return c.int(counted)
}

// addMember returns the score that member has afterwards, and what became of it.
func (c *call) addMember(set *store.SortedSet, member []byte, score float64, o addOptions, p *store.Policy) (float64, zset.Outcome, error) {
	e, exists := set.Get(member)
	if exists && o.only.NX || !exists && o.only.XX {
		return 0, zset.Refused, nil
	}
	outcome := zset.Added
	if exists {
		if o.increment {
			score += e.Score
		}
		switch {
		case math.IsNaN(score):
			return 0, zset.Refused, replyError("ERR resulting score is not a number (NaN)")
		case o.only.GT && score <= e.Score, o.only.LT && score >= e.Score:
			return 0, zset.Refused, nil
		case score == e.Score:
			return score, zset.Unchanged, nil
		}
		outcome = zset.Updated
	}
	e.Member, e.Score = member, storedScore(score, set.Len())
	e.Arrival = c.db.Arrival(p)
	set.Put(e)
	if !exists && p.DropLeastUrgent && set.Len() > p.MaxLen {
		if dropped, _ := set.Pop(highest); bytes.Equal(dropped.Member, member) {
			outcome = zset.Refused
		}
	}
	return score, outcome, nil
}

// storedScore drops the sign of a zero if the set, which has so many other
// members, is one that Redis would keep in its compact encoding.
func storedScore(score float64, others int) float64 {
	const small = 128
	if score == 0 && others < small {
		return 0
	}
	return score
}

// ZREM key member [member ...]
func zrem(c *call) error {
	set, err := c.db.SortedSet(c.args[1])
	if err != nil {
		return err
	}
	removed := 0
	for _, member := range c.args[2:] {
		if set.Remove(member) {
			removed++
		}
	}
	return c.int(removed)
}
