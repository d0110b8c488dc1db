package commands

import (
	"skipq/internal/store"
	"skipq/internal/store/zset"
	"skipq/resp"
)

// The single-member forms of the hot commands hold their key shared, and run in
// parallel. Each leaves whatever is out of the ordinary, errors included, to
// the command's usual handler.

func (c *call) share() *store.Shared { return c.db.Tx().Share(c.db.Number(), c.args[1]) }

func zaddParallel(c *call) bool {
	o := addOptions{first: 2}
	if len(c.args) > 4 {
		var err error
		if o, err = c.addArgs(); err != nil || o.increment || len(c.args) != o.first+2 {
			return false
		}
	}
	set := c.share()
	if set == nil {
		return false
	}
	score, ok := resp.ParseFloat(c.args[o.first])
	if !ok {
		return false
	}
	outcome := set.Add(c.args[o.first+1], score, o.only)
	return outcome != zset.NeedExclusive && c.oneIf(o.counts(outcome)) == nil
}

func zremParallel(c *call) bool {
	if len(c.args) != 3 {
		return false
	}
	set := c.share()
	if set == nil {
		return false
	}
	outcome := set.Remove(c.args[2])
	return outcome != zset.NeedExclusive && c.oneIf(outcome == zset.Removed) == nil
}

func zscoreParallel(c *call) bool {
	set := c.share()
	if set != nil {
		c.writeScore(set.Score(c.args[2]))
	}
	return set != nil
}

func zpopminParallel(c *call) bool {
	// Many clients spell a single pop with a count of 1.
	shape := flatScores
	if len(c.args) == 3 && string(c.args[2]) == "1" {
		shape = c.shape(true)
	} else if len(c.args) != 2 {
		return false
	}
	e, ok := c.popShared()
	if ok {
		shape.open(c.reply, 1)
		shape.write(c.reply, e)
	}
	return ok
}

// bzpopminParallel needs only the first key: if that has a member, the others
// do not matter.
func bzpopminParallel(c *call) bool {
	if _, err := c.timeoutArg(len(c.args) - 1); err != nil {
		return false
	}
	e, ok := c.popShared()
	if ok {
		c.reply.Array(3)
		c.reply.Bulk(c.args[1])
		flatScores.write(c.reply, e)
	}
	return ok
}

func (c *call) popShared() (zset.Entry, bool) {
	set := c.share()
	if set == nil {
		return zset.Entry{}, false
	}
	e, how := set.PopMin(!c.engine.settings.Get().PopExact)
	t := &c.session.tally
	t.collisions += uint64(how.Collisions)
	if how.Relaxed {
		t.relaxedPops++
	} else if how.OK {
		t.exactPops++
	}
	return e, how.OK
}
