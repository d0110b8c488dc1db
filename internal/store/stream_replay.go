package store

import (
	"skipq/internal/store/effect"
	"skipq/internal/store/stream"
	"skipq/internal/store/value"
)

func (s *Stream) replay(f *effect.Effect) bool {
	switch v, id := s.Read(), value.IDOf(f); f.Op {
	case effect.StreamAdd:
		if !v.History().LastID.Less(id) || !stream.Fields(f.A).Valid() {
			return false
		}
		s.add(id, f.A)
	case effect.StreamDrop:
		if f.N <= 0 || f.N > int64(v.Len()) {
			return false
		}
		s.Drop(int(f.N))
	case effect.StreamDelete:
		return s.Delete(id)
	case effect.StreamHistory:
		d := effect.Decoder{Rest: f.A}
		h := stream.History{LastID: id, Added: d.Varint(), MaxDeleted: stream.ID{Ms: uint64(d.Varint()), Seq: uint64(d.Varint())}}
		if d.Err != nil || id.Less(v.TopID()) {
			return false
		}
		s.SetHistory(h)
	case effect.StreamGroupSet:
		d := effect.Decoder{Rest: f.B}
		p := stream.Position{Delivered: id, Read: d.Varint()}
		if d.Err != nil || !s.Exists() {
			return false
		}
		s.SetGroup(f.A, p)
	default:
		g, found := s.Group(f.A)
		return found && g.replay(f)
	}
	return true
}

func (g *StreamGroup) replay(f *effect.Effect) bool {
	switch f.Op {
	case effect.StreamGroupDelete:
		g.Destroy()
	case effect.StreamConsumerSet:
		g.setConsumer(f.B, f.N, f.M)
	case effect.StreamConsumerDelete:
		c := g.group.Consumer(f.B)
		if c == nil {
			return false
		}
		g.DeleteConsumer(c)
	case effect.StreamPendingSet:
		d := effect.Decoder{Rest: f.B}
		p := stream.Pending{ID: value.IDOf(f), At: d.Varint(), Count: d.Varint()}
		if p.Consumer = g.group.Consumer(d.Rest); d.Err != nil || p.Consumer == nil {
			return false
		}
		g.SetPending(p)
	default:
		return g.DeletePending(value.IDOf(f))
	}
	return true
}
