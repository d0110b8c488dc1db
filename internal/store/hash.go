package store

import (
	"iter"

	"skipq/internal/store/alloc"
	"skipq/internal/store/dict"
	"skipq/internal/store/zset"
)

// fieldOverhead approximates what a hash's field or a set's member costs
// besides its bytes.
const fieldOverhead = 64

func fieldBytes(field []byte) int64 { return alloc.Size(len(field)) + fieldOverhead }

// mapValue is the part that hashes and sets share.
type mapValue[V any] struct {
	fields dict.Map[V]
	size   int64
}

func (v *mapValue[V]) len() int     { return v.fields.Len() }
func (v *mapValue[V]) bytes() int64 { return v.size }

func (v *mapValue[V]) copy() mapValue[V] {
	return mapValue[V]{fields: *v.fields.Clone(), size: v.size}
}

// fieldTable is a hash of either form: a hashValue, or in one side table a packedHash.
type fieldTable interface {
	value
	get(field []byte) (string, bool)
	put(field, data []byte) (existed bool)
	remove(field []byte) (existed bool)
	all() iter.Seq2[string, string]
}

type hashValue struct{ mapValue[string] }

// noHash stands in for a missing key, and is only read.
var noHash hashValue

func (v *hashValue) kind() Kind    { return KindHash }
func (v *hashValue) clone() value  { return &hashValue{v.copy()} }
func (v *hashValue) freeze() image { return &hashValue{v.copy()} }

func (v *hashValue) effects(yield func(effect) error) error {
	f := effect{op: opHashSet}
	for field, data := range v.fields.All() {
		f.a, f.b = append(f.a[:0], field...), append(f.b[:0], data...)
		if err := yield(f); err != nil {
			return err
		}
	}
	return nil
}

func (v *hashValue) get(field []byte) (string, bool) { return v.fields.Get(field) }
func (v *hashValue) all() iter.Seq2[string, string]  { return v.fields.All() }

func (v *hashValue) put(field, data []byte) (existed bool) {
	old, existed := v.fields.Put(field, string(data))
	if v.size += alloc.Size(len(data)) - alloc.Size(len(old)); !existed {
		v.size += fieldBytes(field)
	}
	return existed
}

func (v *hashValue) remove(field []byte) (existed bool) {
	old, existed := v.fields.Delete(field)
	if existed {
		v.size -= fieldBytes(field) + alloc.Size(len(old))
	}
	return existed
}

// Hash is a handle on a key that holds a hash or nothing.
type Hash struct{ slot }

// Hash returns a handle on key, or ErrWrongType.
func (db DB) Hash(key []byte) (Hash, error) {
	s, err := db.findKind(key, KindHash)
	return Hash{s}, err
}

func (h *Hash) read() fieldTable {
	if v, ok := h.value().(fieldTable); ok {
		return v
	}
	return &noHash
}

// dict is for what only commands ask, which never reach a side table.
func (h *Hash) dict() *dict.Map[string] { return &h.read().(*hashValue).fields }

// Get returns the value of field.
func (h *Hash) Get(field []byte) (string, bool) { return h.read().get(field) }

// All yields every field with its value. The hash must not change meanwhile.
func (h *Hash) All() iter.Seq2[string, string] { return h.read().all() }

// Scan is DB.Scan for fields.
func (h *Hash) Scan(cursor uint64, count int, yield func(field, value string)) uint64 {
	return h.dict().Scan(cursor, count, yield)
}

// Random returns any field of a hash that is not empty.
func (h *Hash) Random() (field, value string) { return h.dict().Random() }

// Set gives field a value, and reports whether the field is new.
func (h *Hash) Set(field, data []byte) bool {
	switch {
	case h.prepare() != nil:
	case h.index == Delayed.recordTable(h.index%Databases):
		h.link(packedHash{zset.New(&h.tx.store.tuning)})
	default:
		h.link(&hashValue{})
	}
	v := h.read()
	before := v.bytes()
	existed := v.put(field, data)
	h.emit(effect{op: opHashSet, a: field, b: data}, int(v.bytes()-before))
	return !existed
}

// Delete removes field, and reports whether it was there.
func (h *Hash) Delete(field []byte) bool {
	v, ok := h.prepare().(fieldTable)
	if !ok {
		return false
	}
	before := v.bytes()
	existed := v.remove(field)
	if existed {
		h.emitRemoval(effect{op: opHashDelete, a: field}, int(before-v.bytes()))
	}
	return existed
}
