package commands

import (
	"math"

	"skipq/internal/backlog"
	"skipq/internal/store"
)

// QSTATS [key], inside a transaction or a script
func qstats(c *call) error {
	return c.queueStats(func(_ store.Shards, read func()) error {
		read()
		return nil
	})
}

// qstatsParallel holds one queue at a time, so that a survey of many stops nobody.
func qstatsParallel(c *call) bool { return c.queueStats(c.db.Tx().Hold) == nil }

func (c *call) queueStats(hold store.Hold) error {
	survey := backlog.Survey{Store: c.engine.store, DB: c.db, Hold: hold, Grouping: c.engine.grouping}
	if len(c.args) > 2 {
		return errArity(c.cmd)
	}
	if len(c.args) == 2 {
		q, found, err := survey.One(string(c.args[1]))
		if err != nil {
			return err
		}
		if !found {
			return c.null()
		}
		c.writeQueue(&q)
		return nil
	}
	queues, err := survey.All()
	if err != nil {
		return err
	}
	c.reply.Array(len(queues))
	for i := range queues {
		c.writeQueue(&queues[i])
	}
	return nil
}

func (c *call) writeQueue(q *backlog.Queue) {
	figure := func(name string, value float64) {
		c.reply.BulkString(name)
		c.reply.Double(math.Round(value*1000) / 1000)
	}
	c.reply.Map(13)
	c.textField("name", q.Name)
	c.textField("type", q.Type)
	c.intField("ready", q.Ready)
	c.intField("delayed", q.Delayed)
	c.intField("inflight", q.InFlight)
	c.intField("dead", q.Dead)
	c.intField("late", q.Late)
	c.intField("maxlen", q.MaxLen)
	c.intField("consumers", q.Consumers)
	figure("oldest_seconds", q.Oldest.Seconds())
	figure("rate_in", q.In)
	figure("rate_out", q.Out)
	drain, draining := q.Drain()
	c.reply.BulkString("drain_seconds")
	c.writeScore(math.Round(drain.Seconds()*1000)/1000, draining)
}
