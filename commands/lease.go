package commands

import (
	"math"
	"time"

	"skipq/internal/lease"
	"skipq/internal/store"
)

// queueCommands are skipq's own.
func queueCommands() []command {
	return []command{
		{name: "ztake", arity: -3, flags: write | blocking, keys: keySpec{counted: 1}, run: ztake,
			syntax:  "numkeys key [key ...] [COUNT count] [MAXSCORE score | DUE | DUEMS] [LEASE milliseconds] [BLOCK seconds]",
			summary: "Takes the lowest eligible members of the first set that has any, for good or on a lease."},
		{name: "zack", arity: -3, flags: write | fast, keys: oneKey, run: zack,
			syntax: "key receipt [receipt ...]", summary: "Ends leases, so that their members do not come back."},
		// A policy may send the member to any key.
		{name: "znack", arity: -3, flags: write | allKeys, keys: oneKey, run: znack,
			syntax: "key receipt [SCORE score]", summary: "Ends a lease and puts its member back now."},
		{name: "zextend", arity: 4, flags: write | fast, keys: oneKey, run: zextend,
			syntax: "key receipt milliseconds", summary: "Makes a lease run out the given time from now."},
		{name: "zpolicy", arity: -2, subcommands: policyCommands(),
			summary: "Manages the policies of sorted sets."},
		{name: "qstats", arity: -1, flags: readOnly | allKeys | slow, run: qstats, parallel: qstatsParallel,
			syntax: "[key]", summary: "Says how one queue, or every queue, is keeping up."},
	}
}

// takeOptions is ZTAKE's arguments.
type takeOptions struct {
	keys  [][]byte
	count int
	limit store.ScoreLimit
	// lease is in milliseconds, and 0 for none.
	lease   int64
	block   bool
	timeout time.Duration
}

func (c *call) takeArgs() (o takeOptions, err error) {
	n, err := c.intArgFrom(1, 1, errBadNumKeys)
	if err != nil {
		return o, err
	}
	if n > len(c.args)-2 {
		return o, errSyntax
	}
	o.keys = c.args[2 : 2+n]
	for i := 2 + n; i < len(c.args) && err == nil; i++ {
		switch hasValue, open := i+1 < len(c.args), o.limit == (store.ScoreLimit{}); {
		case open && c.is(i, "due"):
			o.limit = store.Due(time.Second)
		case open && c.is(i, "duems"):
			o.limit = store.Due(time.Millisecond)
		case open && hasValue && c.is(i, "maxscore"):
			i++
			var score float64
			score, err = c.floatArg(i)
			o.limit = store.UpTo(score)
		case o.count == 0 && hasValue && c.is(i, "count"):
			i++
			o.count, err = c.intArgFrom(i, 1, errBadCount)
		case o.lease == 0 && hasValue && c.is(i, "lease"):
			i++
			o.lease, err = c.leaseArg(i)
		case !o.block && hasValue && c.is(i, "block"):
			i++
			o.block = true
			o.timeout, err = c.timeoutArg(i)
		default:
			err = errSyntax
		}
	}
	o.count = max(o.count, 1)
	return o, err
}

func (c *call) leaseArg(i int) (int64, error) {
	const longest = 100 * 365 * 24 * 3600 * 1000
	ms, err := c.intArg(i)
	if err == nil && (ms < 1 || ms > longest) {
		err = errorf("ERR invalid lease time in '%s' command", c.cmd.name)
	}
	return int64(ms), err
}

// ZTAKE numkeys key [key ...] [COUNT count] [MAXSCORE score | DUE | DUEMS] [LEASE milliseconds] [BLOCK seconds]
func ztake(c *call) error {
	o, err := c.takeArgs()
	if err != nil {
		return err
	}
	maxScore := o.limit.Score(c.db.Tx())
	for _, key := range o.keys {
		if !c.sees(key) {
			continue
		}
		set, err := c.db.SortedSet(key)
		if err != nil {
			return err
		}
		c.db.NoteConsumer(key, o.limit)
		if head, ok := set.Min(); ok && head.Score <= maxScore {
			c.takeMembers(key, &set, maxScore, &o)
			return nil
		}
	}
	if !o.block {
		return c.nullArray()
	}
	return c.block(store.Wait{Kind: store.KindSortedSet, Keys: o.keys, ScoreLimit: o.limit, Timeout: o.timeout})
}

func (c *call) takeMembers(key []byte, set *store.SortedSet, maxScore float64, o *takeOptions) {
	count := min(o.count, set.Len())
	if count > 1 && !math.IsInf(maxScore, 1) {
		count = min(count, set.CountBelow(maxScore, true))
	}
	leases := lease.Of(c.db, key)
	c.reply.Array(count)
	for range count {
		e, _ := set.Pop(lowest)
		e.Deliveries = max(e.Deliveries+1, e.Deliveries)
		c.reply.Array(5)
		c.reply.Bulk(key)
		flatScores.write(c.reply, e)
		if o.lease == 0 {
			c.reply.Null()
		} else {
			receipt := leases.Grant(e, o.lease)
			c.reply.Bulk(receipt[:])
		}
		c.reply.Int(int64(e.Deliveries))
	}
	c.countExactPops(count)
}

// ZACK key receipt [receipt ...]
func zack(c *call) error {
	leases, found := lease.Of(c.db, c.args[1]), 0
	for _, receipt := range c.args[2:] {
		if leases.Ack(receipt) {
			found++
		}
	}
	return c.int(found)
}

// ZNACK key receipt [SCORE score]
func znack(c *call) error {
	var score *float64
	if len(c.args) > 3 {
		if len(c.args) != 5 || !c.is(3, "score") {
			return errSyntax
		}
		given, err := c.floatArg(4)
		if err != nil {
			return err
		}
		score = &given
	}
	leases := lease.Of(c.db, c.args[1])
	found, err := leases.Nack(c.args[2], score)
	if err != nil {
		return err
	}
	return c.oneIf(found)
}

// ZEXTEND key receipt milliseconds
func zextend(c *call) error {
	ms, err := c.leaseArg(3)
	if err != nil {
		return err
	}
	leases := lease.Of(c.db, c.args[1])
	return c.oneIf(leases.Extend(c.args[2], ms))
}
