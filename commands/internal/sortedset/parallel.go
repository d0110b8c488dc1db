package sortedset

import (
	"bytes"

	"skipq/commands/internal/call"
	"skipq/internal/store"
	"skipq/internal/store/zset"
	"skipq/resp"
)

// The single-member forms of the hot commands hold their key shared, and run in
// parallel. Each leaves whatever is out of the ordinary, errors included, to
// the command's usual handler.

func share(c *call.Call) *store.Shared { return c.DB.Tx().Share(c.DB.Number(), c.Args[1]) }

// prefetchRun looks at the commands that are pipelined behind c, for as long as they are
// like it and on its key, and has the set wait for their cache misses together. The
// member is the last argument. scoreAt is the index of c's score, or 0 if it has none.
func prefetchRun(c *call.Call, set *store.Shared, scoreAt int, score float64) {
	if !set.Cold() {
		return
	}
	alike := func(args [][]byte) bool {
		return len(args) == len(c.Args) && bytes.Equal(args[0], c.Args[0]) && bytes.Equal(args[1], c.Args[1])
	}
	args := c.Client.ReadAhead()
	if !alike(args) {
		return
	}
	run, member := set.Forecast(), len(args)-1
	note := func(args [][]byte, score float64) {
		if scoreAt == 0 {
			run.Lookup(args[member])
		} else {
			run.Add(args[member], score)
		}
	}
	for note(c.Args, score); alike(args); args = c.Client.ReadAhead() {
		if scoreAt != 0 {
			score, _ = resp.ParseFloat(args[scoreAt])
		}
		if note(args, score); run.Full() {
			break
		}
	}
	run.Fetch()
}

func zaddParallel(c *call.Call) bool {
	o := addOptions{first: 2}
	if len(c.Args) > 4 {
		var err error
		if o, err = addArgs(c); err != nil || o.increment || len(c.Args) != o.first+2 {
			return false
		}
	}
	set := share(c)
	if set == nil {
		return false
	}
	score, ok := resp.ParseFloat(c.Args[o.first])
	if !ok {
		return false
	}
	prefetchRun(c, set, o.first, score)
	outcome := set.Add(c.Args[o.first+1], score, o.only)
	return outcome != zset.NeedExclusive && c.OneIf(o.counts(outcome)) == nil
}

func zremParallel(c *call.Call) bool {
	if len(c.Args) != 3 {
		return false
	}
	set := share(c)
	if set == nil {
		return false
	}
	prefetchRun(c, set, 0, 0)
	outcome := set.Remove(c.Args[2])
	return outcome != zset.NeedExclusive && c.OneIf(outcome == zset.Removed) == nil
}

func zscoreParallel(c *call.Call) bool {
	set := share(c)
	if set != nil {
		c.WriteScore(set.Score(c.Args[2]))
	}
	return set != nil
}

func zpopminParallel(c *call.Call) bool {
	// Many clients spell a single pop with a count of 1.
	shape := call.FlatPairs
	if len(c.Args) == 3 && string(c.Args[2]) == "1" {
		shape = c.Shape(true)
	} else if len(c.Args) != 2 {
		return false
	}
	member, score, ok := popShared(c)
	if ok {
		shape.Open(c.Reply, 1)
		shape.WriteMember(c.Reply, member, score)
	}
	return ok
}

// bzpopminParallel needs only the first key: if that has a member, the others
// do not matter.
func bzpopminParallel(c *call.Call) bool {
	if _, err := c.TimeoutArg(len(c.Args) - 1); err != nil {
		return false
	}
	member, score, ok := popShared(c)
	if ok {
		c.Reply.Array(3)
		c.Reply.Bulk(c.Args[1])
		call.FlatPairs.WriteMember(c.Reply, member, score)
	}
	return ok
}

func popShared(c *call.Call) (member []byte, score float64, ok bool) {
	set := share(c)
	if set == nil {
		return nil, 0, false
	}
	member, score, how := set.PopMin(!c.Env.Settings.Get().PopExact)
	c.Pops.Collisions += uint64(how.Collisions)
	if how.Relaxed {
		c.Pops.Relaxed++
	} else if how.OK {
		c.Pops.Exact++
	}
	return member, score, how.OK
}
