package value

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"iter"

	"skipq/internal/large"
	"skipq/internal/store/effect"
	"skipq/internal/store/zset"
)

// packedHash is a hash that gives the collector next to nothing to scan, for
// records that are many and seldom read. With a million held tasks in an ordinary
// hash, marking them took a sixth of the server's time.
//
// It is a sorted set. A member is a field's length, the field and its value, and
// its score is a hash of the field.
type packedHash struct{ entries *zset.Set }

// NewPacked returns an empty hash that is packed.
func NewPacked() FieldTable { return packedHash{new(zset.Set)} }

var packedSeed = maphash.MakeSeed()

func fieldScore(field []byte) float64 { return float64(maphash.Bytes(packedSeed, field) >> 11) }

func unpackField(member []byte) (field, data []byte) {
	length, size := binary.Uvarint(member)
	return member[size:][:length], member[size:][length:]
}

func (v packedHash) Kind() Kind    { return KindHash }
func (v packedHash) Len() int      { return v.entries.Len() }
func (v packedHash) Bytes() int64  { return v.entries.Bytes() }
func (v packedHash) Clone() Value  { return packedHash{v.entries.Clone()} }
func (v packedHash) Freeze() Image { return packedImage{v.entries.Freeze()} }

type packedImage struct{ *zset.Image }

func (i packedImage) Effects(yield func(effect.Effect) error) error {
	return i.Each(func(e zset.Entry) error {
		field, data := unpackField(e.Member)
		return yield(effect.Effect{Op: effect.HashSet, A: field, B: data})
	})
}

// find returns the member that holds field, or nil.
func (v packedHash) find(field []byte) []byte {
	score := fieldScore(field)
	for e := range v.entries.Range(v.entries.CountBelow(score, false), v.Len(), false) {
		if e.Score != score {
			break
		}
		if found, _ := unpackField(e.Member); bytes.Equal(found, field) {
			return e.Member
		}
	}
	return nil
}

func (v packedHash) Get(field []byte) (string, bool) {
	member := v.find(field)
	if member == nil {
		return "", false
	}
	_, data := unpackField(member)
	return string(data), true
}

func (v packedHash) Put(field []byte, operand Operand) (existed bool) {
	data := operand.data
	member := large.Grow(nil, binary.MaxVarintLen64+len(field)+len(data))
	member = append(append(binary.AppendUvarint(member, uint64(len(field))), field...), data...)
	existed = v.Remove(field)
	v.entries.Put(&indexTuning, zset.Entry{Member: member, Score: fieldScore(field)})
	return existed
}

func (v packedHash) Remove(field []byte) (existed bool) {
	if member := v.find(field); member != nil {
		_, existed = v.entries.Remove(member)
	}
	return existed
}

func (v packedHash) All() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		for e := range v.entries.Range(0, v.Len(), false) {
			if field, data := unpackField(e.Member); !yield(string(field), string(data)) {
				return
			}
		}
	}
}
