package stream

import (
	"iter"
	"slices"
	"sort"
)

// What a group, a consumer and a pending entry take, beside their names.
const (
	groupOverhead    = 400
	consumerOverhead = 220
	pendingOverhead  = 88
)

// Unknown stands for a count of entries read, or a time, that is not known.
const Unknown = -1

// Position is how far a group has read.
type Position struct {
	// Delivered is the ID after which entries are new to the group.
	Delivered ID
	// Read counts the entries ever added up to there, or is Unknown.
	Read int64
}

// Group is a consumer group: a position in its stream, and the entries that have
// been delivered to its consumers and not acknowledged.
type Group struct {
	Position
	name   string
	stream *Stream

	pending   index[delivery]
	consumers []*Consumer // by name
	// numbered lets a delivery name its consumer without a pointer.
	numbered   map[uint64]*Consumer
	lastNumber uint64
	bytes      int64
}

type delivery struct {
	consumer  uint64
	at, count int64
}

// Consumer is a member of a group.
type Consumer struct {
	// Seen is when it last asked for entries, and Active when it last got some, or
	// Unknown. Both are Unix milliseconds.
	Seen, Active int64

	name    string
	number  uint64
	pending index[struct{}]
}

// Pending is an entry that awaits its acknowledgement.
type Pending struct {
	ID       ID
	Consumer *Consumer
	// At is the Unix millisecond of the last delivery, and Count how many there have been.
	At, Count int64
}

// Name returns the group's name.
func (g *Group) Name() string { return g.name }

// Name returns the consumer's name.
func (c *Consumer) Name() string { return c.name }

// PendingLen counts the consumer's pending entries.
func (c *Consumer) PendingLen() int { return c.pending.len }

// search finds a name in a list that is in order of names.
func search[T interface{ Name() string }](list []T, name []byte) (int, bool) {
	i := sort.Search(len(list), func(i int) bool { return list[i].Name() >= string(name) })
	return i, i < len(list) && list[i].Name() == string(name)
}

// Groups returns the groups in order of their names. The slice must not be changed.
func (s *Stream) Groups() []*Group { return s.groups }

// Group returns the group with a name, or nil.
func (s *Stream) Group(name []byte) *Group {
	if i, found := search(s.groups, name); found {
		return s.groups[i]
	}
	return nil
}

// OpenGroup returns the group with a name, which it makes if need be.
func (s *Stream) OpenGroup(name []byte) *Group {
	i, found := search(s.groups, name)
	if !found {
		s.groups = slices.Insert(s.groups, i, &Group{name: string(name), stream: s, numbered: map[uint64]*Consumer{}})
		s.groups[i].grow(groupOverhead + len(name))
	}
	return s.groups[i]
}

// DeleteGroup removes one of the stream's groups.
func (s *Stream) DeleteGroup(g *Group) {
	i, _ := search(s.groups, []byte(g.name))
	s.groups = slices.Delete(s.groups, i, i+1)
	s.held -= g.bytes
}

func (g *Group) grow(bytes int) {
	g.bytes += int64(bytes)
	g.stream.held += int64(bytes)
}

func (g *Group) clone(s *Stream) *Group {
	c := *g
	c.stream, c.pending = s, g.pending.clone()
	c.consumers, c.numbered = make([]*Consumer, len(g.consumers)), make(map[uint64]*Consumer, len(g.consumers))
	for i, consumer := range g.consumers {
		twin := *consumer
		twin.pending = consumer.pending.clone()
		c.consumers[i], c.numbered[twin.number] = &twin, &twin
	}
	return &c
}

// Consumers returns the consumers in order of their names. The slice must not be changed.
func (g *Group) Consumers() []*Consumer { return g.consumers }

// Consumer returns the consumer with a name, or nil.
func (g *Group) Consumer(name []byte) *Consumer {
	if i, found := search(g.consumers, name); found {
		return g.consumers[i]
	}
	return nil
}

// OpenConsumer returns the consumer with a name, which it makes if need be.
func (g *Group) OpenConsumer(name []byte) *Consumer {
	i, found := search(g.consumers, name)
	if !found {
		g.lastNumber++
		c := &Consumer{name: string(name), number: g.lastNumber}
		g.consumers, g.numbered[c.number] = slices.Insert(g.consumers, i, c), c
		g.grow(consumerOverhead + len(name))
	}
	return g.consumers[i]
}

// DeleteConsumer removes one of the group's consumers with its pending entries.
func (g *Group) DeleteConsumer(c *Consumer) {
	c.pending.each(ID{}, func(id ID, _ struct{}) bool {
		g.pending.remove(id)
		return true
	})
	i, _ := search(g.consumers, []byte(c.name))
	g.consumers = slices.Delete(g.consumers, i, i+1)
	delete(g.numbered, c.number)
	g.grow(-consumerOverhead - len(c.name) - c.pending.len*pendingOverhead)
}

// PendingLen counts the group's pending entries.
func (g *Group) PendingLen() int { return g.pending.len }

// PendingBounds returns the lowest and the highest pending ID. There must be one.
func (g *Group) PendingBounds() (lowest, highest ID) { return g.pending.bounds() }

func (g *Group) describe(id ID, d delivery) Pending {
	return Pending{id, g.numbered[d.consumer], d.at, d.count}
}

// Pending returns the pending entry with an ID, and whether there is one.
func (g *Group) Pending(id ID) (Pending, bool) {
	d, found := g.pending.get(id)
	return g.describe(id, d), found
}

// PendingFrom yields in order the pending entries from an ID on: those of one
// consumer, or of all if that is nil. They must not change meanwhile.
func (g *Group) PendingFrom(from ID, of *Consumer) iter.Seq[Pending] {
	return func(yield func(Pending) bool) {
		if of == nil {
			g.pending.each(from, func(id ID, d delivery) bool { return yield(g.describe(id, d)) })
			return
		}
		of.pending.each(from, func(id ID, _ struct{}) bool {
			p, _ := g.Pending(id)
			return yield(p)
		})
	}
}

// SetPending adds or replaces a pending entry.
func (g *Group) SetPending(p Pending) {
	old, replaced := g.pending.put(p.ID, delivery{p.Consumer.number, p.At, p.Count})
	switch {
	case !replaced:
		g.grow(pendingOverhead)
	case old.consumer == p.Consumer.number:
		return
	default:
		g.numbered[old.consumer].pending.remove(p.ID)
	}
	p.Consumer.pending.put(p.ID, struct{}{})
}

// DeletePending removes a pending entry, and reports whether it was there.
func (g *Group) DeletePending(id ID) bool {
	old, found := g.pending.remove(id)
	if found {
		g.numbered[old.consumer].pending.remove(id)
		g.grow(-pendingOverhead)
	}
	return found
}

// FirstPending returns the first pending entry from an ID on, and whether there is one.
func (g *Group) FirstPending(from ID) (Pending, bool) {
	for p := range g.PendingFrom(from, nil) {
		return p, true
	}
	return Pending{}, false
}
