package store

import (
	"iter"

	"skipq/internal/store/dict"
)

type setValue struct{ mapValue[struct{}] }

// noSet stands in for a missing key, and is only read.
var noSet setValue

func (v *setValue) kind() Kind    { return KindSet }
func (v *setValue) clone() value  { return &setValue{v.copy()} }
func (v *setValue) freeze() image { return &setValue{v.copy()} }

func (v *setValue) effects(yield func(effect) error) error {
	f := effect{op: opSetAdd}
	for member := range v.fields.All() {
		f.a = append(f.a[:0], member...)
		if err := yield(f); err != nil {
			return err
		}
	}
	return nil
}

// Set is a handle on a key that holds a set or nothing.
type Set struct{ slot }

// Set returns a handle on key, or ErrWrongType.
func (db DB) Set(key []byte) (Set, error) {
	s, err := db.findKind(key, KindSet)
	return Set{s}, err
}

func (s *Set) read() *dict.Map[struct{}] {
	if v, ok := s.value().(*setValue); ok {
		return &v.fields
	}
	return &noSet.fields
}

// Has reports whether member is in the set.
func (s *Set) Has(member []byte) bool {
	_, ok := s.read().Get(member)
	return ok
}

// All yields every member. The set must not change meanwhile.
func (s *Set) All() iter.Seq[string] {
	members := s.read()
	return func(yield func(string) bool) {
		for member := range members.All() {
			if !yield(member) {
				return
			}
		}
	}
}

// Scan is DB.Scan for members.
func (s *Set) Scan(cursor uint64, count int, yield func(member string)) uint64 {
	return s.read().Scan(cursor, count, func(member string, _ struct{}) { yield(member) })
}

// Random returns any member of a set that is not empty.
func (s *Set) Random() string {
	member, _ := s.read().Random()
	return member
}

// Add puts member in the set, and reports whether it is new.
func (s *Set) Add(member []byte) bool {
	if s.prepare() == nil {
		s.link(&setValue{})
	}
	v := s.entry.value.(*setValue)
	if _, existed := v.fields.Put(member, struct{}{}); existed {
		return false
	}
	grown := fieldBytes(member)
	v.size += grown
	s.emit(effect{op: opSetAdd, a: member}, int(grown))
	return true
}

// Remove takes member out of the set, and reports whether it was there.
func (s *Set) Remove(member []byte) bool {
	v, ok := s.prepare().(*setValue)
	if !ok {
		return false
	}
	_, existed := v.fields.Delete(member)
	if existed {
		freed := fieldBytes(member)
		v.size -= freed
		s.emitRemoval(effect{op: opSetRemove, a: member}, int(freed))
	}
	return existed
}
