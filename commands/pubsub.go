package commands

import (
	"bytes"
	"slices"
	"sync/atomic"

	"skipq/internal/glob"
	"skipq/internal/pubsub"
	"skipq/resp"
)

func pubSubCommands() []command {
	const anytime = pubSub | loadingOK | stale
	const listening = anytime | noScript | subscribedOK
	return []command{
		{name: "subscribe", arity: -2, flags: listening, run: subscribe(pubsub.Channel),
			syntax: "channel [channel ...]", summary: "Listens to channels."},
		{name: "unsubscribe", arity: -1, flags: listening, run: unsubscribe(pubsub.Channel),
			syntax: "[channel [channel ...]]", summary: "Stops listening to some channels, or to all."},
		{name: "psubscribe", arity: -2, flags: listening, run: subscribe(pubsub.Pattern),
			syntax: "pattern [pattern ...]", summary: "Listens to every channel that matches a pattern."},
		{name: "punsubscribe", arity: -1, flags: listening, run: unsubscribe(pubsub.Pattern),
			syntax: "[pattern [pattern ...]]", summary: "Stops listening to some patterns, or to all."},
		{name: "ssubscribe", arity: -2, flags: listening, run: subscribe(pubsub.Shard),
			syntax: "shardchannel [shardchannel ...]", summary: "Listens to shard channels."},
		{name: "sunsubscribe", arity: -1, flags: listening, run: unsubscribe(pubsub.Shard),
			syntax: "[shardchannel [shardchannel ...]]", summary: "Stops listening to some shard channels, or to all."},
		{name: "publish", arity: 3, flags: anytime | fast, run: publish,
			syntax: "channel message", summary: "Sends a message to those who listen to a channel."},
		{name: "spublish", arity: 3, flags: anytime | fast, run: spublish,
			syntax: "shardchannel message", summary: "Sends a message to those who listen to a shard channel."},
		{name: "pubsub", arity: -2, summary: "Inspects subscriptions.", subcommands: []command{
			{name: "channels", arity: -2, flags: anytime, run: activeChannels(pubsub.Channel),
				syntax: "[pattern]", summary: "Lists the channels that have subscribers."},
			{name: "numpat", arity: 2, flags: anytime, run: countPatterns,
				summary: "Counts the patterns that have subscribers."},
			{name: "numsub", arity: -2, flags: anytime, run: countSubscribers(pubsub.Channel),
				syntax: "[channel [channel ...]]", summary: "Counts the subscribers of each channel."},
			{name: "shardchannels", arity: -2, flags: anytime, run: activeChannels(pubsub.Shard),
				syntax: "[pattern]", summary: "Lists the shard channels that have subscribers."},
			{name: "shardnumsub", arity: -2, flags: anytime, run: countSubscribers(pubsub.Shard),
				syntax: "[shardchannel [shardchannel ...]]", summary: "Counts the subscribers of each shard channel."},
			helpSubcommand(),
		}},
	}
}

// listener is the part of a session that publishers use, from their own goroutines.
type listener struct {
	*resp.Conn
	resp3 atomic.Bool
}

func (l *listener) Protocol() int {
	if l.resp3.Load() {
		return 3
	}
	return 2
}

// SUBSCRIBE, PSUBSCRIBE or SSUBSCRIBE name [name ...]
func subscribe(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		if kind == pubsub.Shard && c.origin == fromTransaction {
			return replyError("ERR SSUBSCRIBE isn't allowed for a DENY BLOCKING client")
		}
		for _, arg := range c.args[1:] {
			name := string(arg)
			c.confirm(kind, &name, c.engine.hub.Subscribe(&c.session.listener, kind, name))
		}
		return nil
	}
}

// UNSUBSCRIBE, PUNSUBSCRIBE or SUNSUBSCRIBE [name [name ...]]
func unsubscribe(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		hub, l := &c.engine.hub, &c.session.listener
		names := stringsOf(c.args[1:])
		if len(names) == 0 {
			names = hub.Subscriptions(l, kind)
			slices.Sort(names)
		}
		if len(names) == 0 {
			c.confirm(kind, nil, hub.Counts(l))
		}
		for _, name := range names {
			left := hub.Unsubscribe(l, kind, name)
			if c.origin == fromClient {
				// After its last confirmation a client would take a message for a reply.
				l.Drain()
			}
			c.confirm(kind, &name, left)
		}
		return nil
	}
}

func stringsOf(args [][]byte) []string {
	words := make([]string, len(args))
	for i, arg := range args {
		words[i] = string(arg)
	}
	return words
}

// confirm tells the client of one change to its subscriptions, or of none if
// name is nil. Shard channels are counted apart from the other two kinds.
func (c *call) confirm(kind pubsub.Kind, name *string, has pubsub.Counts) {
	c.session.subscribed = has.Total() > 0
	c.session.noteListening()
	c.session.muted = false // CLIENT REPLY does not silence pushes
	c.reply.Push(3)
	c.reply.BulkString(c.cmd.name)
	if name == nil {
		c.reply.Null()
	} else {
		c.reply.BulkString(*name)
	}
	if kind == pubsub.Shard {
		c.reply.Int(int64(has[pubsub.Shard]))
	} else {
		c.reply.Int(int64(has[pubsub.Channel] + has[pubsub.Pattern]))
	}
}

// stopListening ends the session's subscriptions and its MONITOR.
func (s *session) stopListening() {
	if s.subscribed {
		s.engine.hub.Drop(&s.listener)
		s.subscribed = false
	}
	if s.monitoring {
		s.engine.monitors.remove(s.conn)
		s.monitoring = false
	}
	s.noteListening()
}

// PUBLISH channel message
func publish(c *call) error {
	hub, channel := &c.engine.hub, string(c.args[1])
	if c.origin == fromClient {
		return c.int(hub.Publish(channel, c.args[2]))
	}
	c.publishLater(hub.Publish, channel)
	return c.int(hub.Count(channel))
}

// SPUBLISH shardchannel message
func spublish(c *call) error {
	hub, channel := &c.engine.hub, string(c.args[1])
	if c.origin == fromClient {
		return c.int(hub.PublishShard(channel, c.args[2]))
	}
	c.publishLater(hub.PublishShard, channel)
	return c.int(hub.Subscribers(pubsub.Shard, channel))
}

// publishLater holds a message back until its transaction or script is logged,
// so that nobody hears of a change that a crash could undo.
func (c *call) publishLater(send func(string, []byte) int, channel string) {
	message := c.args[2] // a transaction keeps its arguments until it has committed
	if c.origin == fromScript {
		message = bytes.Clone(message)
	}
	c.db.Tx().AfterAppend(func() { send(channel, message) })
}

// PUBSUB CHANNELS or SHARDCHANNELS [pattern]
func activeChannels(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		if len(c.args) > 3 {
			return c.errSubcommandSyntax()
		}
		names := c.engine.hub.Active(kind)
		if len(c.args) == 3 {
			pattern := string(c.args[2])
			names = slices.DeleteFunc(names, func(name string) bool { return name == "" || !glob.Match(pattern, name) })
		}
		slices.Sort(names)
		return c.bulkArray(names)
	}
}

// PUBSUB NUMPAT
func countPatterns(c *call) error { return c.int(c.engine.hub.ActiveCounts()[pubsub.Pattern]) }

// PUBSUB NUMSUB or SHARDNUMSUB [channel [channel ...]]
func countSubscribers(kind pubsub.Kind) func(*call) error {
	return func(c *call) error {
		c.reply.Array(2 * len(c.args[2:]))
		for _, channel := range c.args[2:] {
			c.reply.Bulk(channel)
			c.reply.Int(int64(c.engine.hub.Subscribers(kind, string(channel))))
		}
		return nil
	}
}
