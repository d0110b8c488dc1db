package commands

import (
	"math/rand/v2"

	"skipq/internal/store"
	"skipq/internal/store/zset"
	"skipq/resp"
)

func sortedSetCommands() []command {
	const (
		combine = "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]"
		limit   = "[LIMIT offset count]"
		ranged  = "start stop [BYSCORE | BYLEX] [REV] " + limit
	)
	counted, storeCounted := keySpec{counted: 1}, keySpec{first: 1, last: 1, step: 1, counted: 2}
	return []command{
		{name: "zadd", arity: -4, flags: write | denyOOM | fast, keys: oneKey, run: zadd, parallel: zaddParallel,
			syntax:  "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]",
			summary: "Adds members to a sorted set, or changes their scores."},
		{name: "zincrby", arity: 4, flags: write | denyOOM | fast, keys: oneKey, run: zincrby,
			syntax: "key increment member", summary: "Adds to a member's score."},
		{name: "zrem", arity: -3, flags: write | fast, keys: oneKey, run: zrem, parallel: zremParallel,
			syntax: "key member [member ...]", summary: "Removes members."},
		{name: "zpopmin", arity: -2, flags: write | fast, keys: oneKey, run: zpop(lowest), parallel: zpopminParallel,
			syntax: "key [count]", summary: "Takes the members with the lowest scores."},
		{name: "zpopmax", arity: -2, flags: write | fast, keys: oneKey, run: zpop(highest),
			syntax: "key [count]", summary: "Takes the members with the highest scores."},
		{name: "bzpopmin", arity: -3, flags: write | fast | blocking, keys: keysThenTimeout, run: bzpop(lowest), parallel: bzpopminParallel,
			syntax: "key [key ...] timeout", summary: "Takes the lowest member of the first set that has one, or waits for one."},
		{name: "bzpopmax", arity: -3, flags: write | fast | blocking, keys: keysThenTimeout, run: bzpop(highest),
			syntax: "key [key ...] timeout", summary: "Takes the highest member of the first set that has one, or waits for one."},
		{name: "zmpop", arity: -4, flags: write, keys: counted, run: zmpop,
			syntax: "numkeys key [key ...] <MIN | MAX> [COUNT count]", summary: "Takes members from the first set that has any."},
		{name: "bzmpop", arity: -5, flags: write | blocking, keys: keySpec{counted: 2}, run: zmpop,
			syntax:  "timeout numkeys key [key ...] <MIN | MAX> [COUNT count]",
			summary: "Takes members from the first set that has any, or waits for one."},
		{name: "zcard", arity: 2, flags: readOnly | fast, keys: oneKey, run: zcard,
			syntax: "key", summary: "Counts the members."},
		{name: "zscore", arity: 3, flags: readOnly | fast, keys: oneKey, run: zscore, parallel: zscoreParallel,
			syntax: "key member", summary: "Returns a member's score."},
		{name: "zmscore", arity: -3, flags: readOnly | fast, keys: oneKey, run: zmscore,
			syntax: "key member [member ...]", summary: "Returns the scores of several members."},
		{name: "zrank", arity: -3, flags: readOnly | fast, keys: oneKey, run: zrank(ascending),
			syntax: "key member [WITHSCORE]", summary: "Returns a member's place, counted from the lowest score."},
		{name: "zrevrank", arity: -3, flags: readOnly | fast, keys: oneKey, run: zrank(descending),
			syntax: "key member [WITHSCORE]", summary: "Returns a member's place, counted from the highest score."},
		{name: "zcount", arity: 4, flags: readOnly | fast, keys: oneKey, run: zcount(byScore),
			syntax: "key min max", summary: "Counts the members between two scores."},
		{name: "zlexcount", arity: 4, flags: readOnly | fast, keys: oneKey, run: zcount(byLex),
			syntax: "key min max", summary: "Counts the members between two names."},
		{name: "zrange", arity: -4, flags: readOnly, keys: oneKey, run: zrange(rangeQuery{open: true}),
			syntax: "key " + ranged + " [WITHSCORES]", summary: "Returns the members in a range of ranks, scores or names."},
		{name: "zrevrange", arity: -4, flags: readOnly, keys: oneKey, run: zrange(rangeQuery{reverse: true}),
			syntax: "key start stop [WITHSCORES]", summary: "Returns the members between two ranks, highest first."},
		{name: "zrangebyscore", arity: -4, flags: readOnly, keys: oneKey, run: zrange(rangeQuery{by: byScore}),
			syntax: "key min max [WITHSCORES] " + limit, summary: "Returns the members between two scores."},
		{name: "zrevrangebyscore", arity: -4, flags: readOnly, keys: oneKey, run: zrange(rangeQuery{by: byScore, reverse: true}),
			syntax: "key max min [WITHSCORES] " + limit, summary: "Returns the members between two scores, highest first."},
		{name: "zrangebylex", arity: -4, flags: readOnly, keys: oneKey, run: zrange(rangeQuery{by: byLex}),
			syntax: "key min max " + limit, summary: "Returns the members between two names."},
		{name: "zrevrangebylex", arity: -4, flags: readOnly, keys: oneKey, run: zrange(rangeQuery{by: byLex, reverse: true}),
			syntax: "key max min " + limit, summary: "Returns the members between two names, last first."},
		{name: "zrangestore", arity: -5, flags: write | denyOOM, keys: twoKeys, run: zrangestore,
			syntax: "dst src " + ranged, summary: "Stores a range of members as a new set."},
		{name: "zremrangebyrank", arity: 4, flags: write, keys: oneKey, run: zremrange(byRank),
			syntax: "key start stop", summary: "Removes the members between two ranks."},
		{name: "zremrangebyscore", arity: 4, flags: write, keys: oneKey, run: zremrange(byScore),
			syntax: "key min max", summary: "Removes the members between two scores."},
		{name: "zremrangebylex", arity: 4, flags: write, keys: oneKey, run: zremrange(byLex),
			syntax: "key min max", summary: "Removes the members between two names."},
		{name: "zunion", arity: -3, flags: readOnly, keys: counted, run: zcombine(sortedUnion),
			syntax: combine + " [WITHSCORES]", summary: "Returns the members that any of the sets has."},
		{name: "zunionstore", arity: -4, flags: write | denyOOM, keys: storeCounted, run: zcombine(sortedUnion),
			syntax: "destination " + combine, summary: "Stores the members that any of the sets has."},
		{name: "zinter", arity: -3, flags: readOnly, keys: counted, run: zcombine(sortedIntersection),
			syntax: combine + " [WITHSCORES]", summary: "Returns the members that all the sets have."},
		{name: "zinterstore", arity: -4, flags: write | denyOOM, keys: storeCounted, run: zcombine(sortedIntersection),
			syntax: "destination " + combine, summary: "Stores the members that all the sets have."},
		{name: "zintercard", arity: -3, flags: readOnly, keys: counted, run: zintercard,
			syntax: "numkeys key [key ...] [LIMIT limit]", summary: "Counts the members that all the sets have."},
		{name: "zdiff", arity: -3, flags: readOnly, keys: counted, run: zcombine(sortedDifference),
			syntax: "numkeys key [key ...] [WITHSCORES]", summary: "Returns the members that only the first set has."},
		{name: "zdiffstore", arity: -4, flags: write | denyOOM, keys: storeCounted, run: zcombine(sortedDifference),
			syntax: "destination numkeys key [key ...]", summary: "Stores the members that only the first set has."},
		{name: "zrandmember", arity: -2, flags: readOnly, keys: oneKey, run: zrandmember,
			syntax: "key [count [WITHSCORES]]", summary: "Returns members chosen at random."},
		{name: "zscan", arity: -3, flags: readOnly, keys: oneKey, run: zscan,
			syntax: "key cursor [MATCH pattern] [COUNT count]", summary: "Walks through the members a few at a time."},
	}
}

// ZCARD key
func zcard(c *call) error {
	set, err := c.db.SortedSet(c.args[1])
	if err != nil {
		return err
	}
	return c.int(set.Len())
}

// ZSCORE key member
func zscore(c *call) error {
	set, err := c.db.SortedSet(c.args[1])
	if err != nil {
		return err
	}
	e, ok := set.Get(c.args[2])
	c.writeScore(e.Score, ok)
	return nil
}

// ZMSCORE key member [member ...]
func zmscore(c *call) error {
	set, err := c.db.SortedSet(c.args[1])
	if err != nil {
		return err
	}
	c.reply.Array(len(c.args) - 2)
	for _, member := range c.args[2:] {
		e, ok := set.Get(member)
		c.writeScore(e.Score, ok)
	}
	return nil
}

func (c *call) writeScore(score float64, found bool) {
	if found {
		c.reply.Double(score)
	} else {
		c.reply.Null()
	}
}

const ascending, descending = false, true

// ZRANK or ZREVRANK key member [WITHSCORE]
func zrank(reverse bool) func(*call) error {
	return func(c *call) error {
		withScore := len(c.args) == 4
		if len(c.args) > 4 {
			return errArity(c.cmd)
		}
		if withScore && !c.is(3, "withscore") {
			return errSyntax
		}
		set, err := c.db.SortedSet(c.args[1])
		if err != nil {
			return err
		}
		rank, ok := set.Rank(c.args[2])
		if reverse {
			rank = set.Len() - 1 - rank
		}
		switch {
		case !ok && withScore:
			return c.nullArray()
		case !ok:
			return c.null()
		case !withScore:
			return c.int(rank)
		}
		e, _ := set.Get(c.args[2])
		c.reply.Array(2)
		c.reply.Int(int64(rank))
		return c.double(e.Score)
	}
}

// entryShape is how a reply lists members.
type entryShape uint8

const (
	membersOnly  entryShape = iota
	flatScores              // member, score, member, score
	pairedScores            // [member, score], [member, score]
)

// shape returns the usual shape, which depends on the protocol.
func (c *call) shape(withScores bool) entryShape {
	switch {
	case !withScores:
		return membersOnly
	case c.reply.Protocol() == 2:
		return flatScores
	}
	return pairedScores
}

// open starts an array of n entries.
func (shape entryShape) open(w *resp.Writer, n int) {
	if shape == flatScores {
		n *= 2
	}
	w.Array(n)
}

func (shape entryShape) write(w *resp.Writer, e zset.Entry) {
	if shape == pairedScores {
		w.Array(2)
	}
	w.Bulk(e.Member)
	if shape != membersOnly {
		w.Double(e.Score)
	}
}

// ZSCAN key cursor [MATCH pattern] [COUNT count]
func zscan(c *call) error {
	var set store.SortedSet
	return c.scanCollection(func() (exists bool, err error) {
		set, err = c.db.SortedSet(c.args[1])
		return set.Exists(), err
	}, func(cursor uint64, o *scanOptions) (next uint64, found []string) {
		next = set.Scan(cursor, o.count, func(e zset.Entry) {
			if member := string(e.Member); o.matches(member) {
				found = append(found, member, string(resp.AppendDouble(nil, e.Score)))
			}
		})
		return next, found
	})
}

// ZRANDMEMBER key [count [WITHSCORES]]
func zrandmember(c *call) error {
	sample, err := c.sampleArgs("withscores")
	if err != nil {
		return err
	}
	set, err := c.db.SortedSet(c.args[1])
	if err != nil {
		return err
	}
	shape := c.shape(sample.withValues)
	writeRank := func(rank int) {
		for e := range set.Range(rank, rank+1, false) {
			shape.write(c.reply, e)
		}
	}
	switch n := set.Len(); {
	case !sample.counted && n == 0:
		return c.null()
	case !sample.counted:
		writeRank(rand.IntN(n))
	case n == 0:
		return c.emptyArray()
	case sample.repeats:
		shape.open(c.reply, sample.count)
		return c.repeat(sample.count, func() { writeRank(rand.IntN(n)) })
	case sample.count >= n:
		shape.open(c.reply, n)
		for e := range set.Range(0, n, true) {
			shape.write(c.reply, e)
		}
	default:
		shape.open(c.reply, sample.count)
		for rank := range distinctBelow(n, sample.count) {
			writeRank(rank)
		}
	}
	return nil
}
