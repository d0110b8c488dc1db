package value

import (
	"encoding/binary"

	"skipq/internal/store/effect"
	"skipq/internal/store/stream"
)

// Stream is a stream. Unlike other collections it may be empty.
type Stream struct{ *stream.Stream }

func (v Stream) Kind() Kind    { return KindStream }
func (v Stream) Clone() Value  { return Stream{v.Stream.Clone()} }
func (v Stream) Freeze() Image { return Stream{v.Stream.Clone()} }

// WithID returns an effect whose two numbers are an ID.
func WithID(op effect.Op, id stream.ID, a, b []byte) effect.Effect {
	return effect.Effect{Op: op, N: int64(id.Ms), M: int64(id.Seq), A: a, B: b}
}

// IDOf undoes WithID.
func IDOf(f *effect.Effect) stream.ID { return stream.ID{Ms: uint64(f.N), Seq: uint64(f.M)} }

// HistoryEffect returns the effect that sets a history.
func HistoryEffect(h stream.History) effect.Effect {
	var rest []byte
	for _, n := range []int64{h.Added, int64(h.MaxDeleted.Ms), int64(h.MaxDeleted.Seq)} {
		rest = binary.AppendVarint(rest, n)
	}
	return WithID(effect.StreamHistory, h.LastID, rest, nil)
}

// AppendDelivery adds the operand that describes a pending entry.
func AppendDelivery(b []byte, p stream.Pending) []byte {
	return append(binary.AppendVarint(binary.AppendVarint(b, p.At), p.Count), p.Consumer.Name()...)
}

func (v Stream) Effects(yield func(effect.Effect) error) error {
	var fields stream.Fields
	for e := range v.Range(stream.ID{}, stream.MaxID).Forward {
		fields = e.AppendTo(fields[:0])
		if err := yield(WithID(effect.StreamAdd, e.ID, fields, nil)); err != nil {
			return err
		}
	}
	err := yield(HistoryEffect(v.History()))
	for _, g := range v.Groups() {
		if err == nil {
			err = groupEffects(g, yield)
		}
	}
	return err
}

func groupEffects(g *stream.Group, yield func(effect.Effect) error) error {
	name, operand := []byte(g.Name()), binary.AppendVarint(nil, g.Read)
	if err := yield(WithID(effect.StreamGroupSet, g.Delivered, name, operand)); err != nil {
		return err
	}
	for _, c := range g.Consumers() {
		if err := yield(effect.Effect{Op: effect.StreamConsumerSet, N: c.Seen, M: c.Active, A: name, B: []byte(c.Name())}); err != nil {
			return err
		}
	}
	for p := range g.PendingFrom(stream.ID{}, nil) {
		operand = AppendDelivery(operand[:0], p)
		if err := yield(WithID(effect.StreamPendingSet, p.ID, name, operand)); err != nil {
			return err
		}
	}
	return nil
}
