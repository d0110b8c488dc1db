package store

import (
	"encoding/binary"

	"skipq/internal/store/stream"
)

// withID returns an effect whose two numbers are an ID.
func withID(op op, id stream.ID, a, b []byte) effect {
	return effect{op: op, n: int64(id.Ms), m: int64(id.Seq), a: a, b: b}
}

func (f *effect) id() stream.ID { return stream.ID{Ms: uint64(f.n), Seq: uint64(f.m)} }

func historyEffect(h stream.History) effect {
	var rest []byte
	for _, n := range []int64{h.Added, int64(h.MaxDeleted.Ms), int64(h.MaxDeleted.Seq)} {
		rest = binary.AppendVarint(rest, n)
	}
	return withID(opStreamHistory, h.LastID, rest, nil)
}

func appendDelivery(b []byte, p stream.Pending) []byte {
	return append(binary.AppendVarint(binary.AppendVarint(b, p.At), p.Count), p.Consumer.Name()...)
}

func (v streamValue) effects(yield func(effect) error) error {
	var fields stream.Fields
	for e := range v.Range(stream.ID{}, stream.MaxID).Forward {
		fields = e.AppendTo(fields[:0])
		if err := yield(withID(opStreamAdd, e.ID, fields, nil)); err != nil {
			return err
		}
	}
	err := yield(historyEffect(v.History()))
	for _, g := range v.Groups() {
		if err == nil {
			err = groupEffects(g, yield)
		}
	}
	return err
}

func groupEffects(g *stream.Group, yield func(effect) error) error {
	name, operand := []byte(g.Name()), binary.AppendVarint(nil, g.Read)
	if err := yield(withID(opStreamGroupSet, g.Delivered, name, operand)); err != nil {
		return err
	}
	for _, c := range g.Consumers() {
		if err := yield(effect{op: opStreamConsumerSet, n: c.Seen, m: c.Active, a: name, b: []byte(c.Name())}); err != nil {
			return err
		}
	}
	for p := range g.PendingFrom(stream.ID{}, nil) {
		operand = appendDelivery(operand[:0], p)
		if err := yield(withID(opStreamPendingSet, p.ID, name, operand)); err != nil {
			return err
		}
	}
	return nil
}

func (s *Stream) replay(f *effect) bool {
	switch v, id := s.Read(), f.id(); f.op {
	case opStreamAdd:
		if !v.History().LastID.Less(id) || !stream.Fields(f.a).Valid() {
			return false
		}
		s.add(id, f.a)
	case opStreamDrop:
		if f.n <= 0 || f.n > int64(v.Len()) {
			return false
		}
		s.Drop(int(f.n))
	case opStreamDelete:
		return s.Delete(id)
	case opStreamHistory:
		d := decoder{rest: f.a}
		h := stream.History{LastID: id, Added: d.varint(), MaxDeleted: stream.ID{Ms: uint64(d.varint()), Seq: uint64(d.varint())}}
		if d.err != nil || id.Less(v.TopID()) {
			return false
		}
		s.SetHistory(h)
	case opStreamGroupSet:
		d := decoder{rest: f.b}
		p := stream.Position{Delivered: id, Read: d.varint()}
		if d.err != nil || !s.Exists() {
			return false
		}
		s.SetGroup(f.a, p)
	default:
		g, found := s.Group(f.a)
		return found && g.replay(f)
	}
	return true
}

func (g *StreamGroup) replay(f *effect) bool {
	switch f.op {
	case opStreamGroupDelete:
		g.Destroy()
	case opStreamConsumerSet:
		g.setConsumer(f.b, f.n, f.m)
	case opStreamConsumerDelete:
		c := g.group.Consumer(f.b)
		if c == nil {
			return false
		}
		g.DeleteConsumer(c)
	case opStreamPendingSet:
		d := decoder{rest: f.b}
		p := stream.Pending{ID: f.id(), At: d.varint(), Count: d.varint()}
		if p.Consumer = g.group.Consumer(d.rest); d.err != nil || p.Consumer == nil {
			return false
		}
		g.SetPending(p)
	default:
		return g.DeletePending(f.id())
	}
	return true
}
