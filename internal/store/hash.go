package store

import (
	"iter"

	"skipq/internal/store/dict"
)

// fieldOverhead approximates what a hash's field or a set's member costs
// besides its bytes.
const fieldOverhead = 56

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

// Hash is a handle on a key that holds a hash or nothing.
type Hash struct{ slot }

// Hash returns a handle on key, or ErrWrongType.
func (db DB) Hash(key []byte) (Hash, error) {
	s, err := db.findKind(key, KindHash)
	return Hash{s}, err
}

func (h *Hash) read() *dict.Map[string] {
	if v, ok := h.value().(*hashValue); ok {
		return &v.fields
	}
	return &noHash.fields
}

// Get returns the value of field.
func (h *Hash) Get(field []byte) (string, bool) { return h.read().Get(field) }

// All yields every field with its value. The hash must not change meanwhile.
func (h *Hash) All() iter.Seq2[string, string] { return h.read().All() }

// Scan is DB.Scan for fields.
func (h *Hash) Scan(cursor uint64, count int, yield func(field, value string)) uint64 {
	return h.read().Scan(cursor, count, yield)
}

// Random returns any field of a hash that is not empty.
func (h *Hash) Random() (field, value string) { return h.read().Random() }

// Set gives field a value, and reports whether the field is new.
func (h *Hash) Set(field, data []byte) bool {
	if h.prepare() == nil {
		h.link(&hashValue{})
	}
	v := h.entry.value.(*hashValue)
	old, existed := v.fields.Put(field, string(data))
	grown := len(data) - len(old)
	if !existed {
		grown += len(field) + fieldOverhead
	}
	v.size += int64(grown)
	h.emit(effect{op: opHashSet, a: field, b: data}, grown)
	return !existed
}

// Delete removes field, and reports whether it was there.
func (h *Hash) Delete(field []byte) bool {
	v, ok := h.prepare().(*hashValue)
	if !ok {
		return false
	}
	old, existed := v.fields.Delete(field)
	if existed {
		freed := len(field) + len(old) + fieldOverhead
		v.size -= int64(freed)
		h.emitRemoval(effect{op: opHashDelete, a: field}, freed)
	}
	return existed
}
