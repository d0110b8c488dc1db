package store

import (
	"bytes"

	"skipq/internal/store/alloc"
)

// stringValue is a string. While frozen, an image shares its bytes.
type stringValue struct {
	data   []byte
	frozen bool
}

func (v *stringValue) kind() Kind   { return KindString }
func (v *stringValue) len() int     { return len(v.data) }
func (v *stringValue) bytes() int64 { return alloc.Size(len(v.data)) }
func (v *stringValue) clone() value { return &stringValue{data: bytes.Clone(v.data)} }

func (v *stringValue) freeze() image {
	v.frozen = true
	return stringImage(v.data)
}

type stringImage []byte

func (data stringImage) effects(yield func(effect) error) error {
	return yield(effect{op: opStringSet, a: data})
}

// String is a handle on a key that holds a string or nothing.
type String struct{ slot }

// String returns a handle on key, or ErrWrongType.
func (db DB) String(key []byte) (String, error) {
	s, err := db.findKind(key, KindString)
	return String{s}, err
}

// SetString makes key hold data, whatever it held before. The key keeps its
// expiry only if keepTTL is set.
func (db DB) SetString(key, data []byte, keepTTL bool) {
	s := String{db.find(key)}
	var expireAt int64
	if s.Exists() && keepTTL {
		expireAt = s.entry.expireAt
	}
	if _, isString := s.value().(*stringValue); !isString && s.Exists() {
		s.delete()
	}
	s.Set(data)
	if s.entry.expireAt != expireAt {
		s.setExpiry(expireAt)
	}
}

// Bytes returns the string, which is empty if the key is missing.
func (s *String) Bytes() []byte {
	if v, ok := s.value().(*stringValue); ok {
		return v.data
	}
	return nil
}

// Set replaces the string, and keeps its expiry.
func (s *String) Set(data []byte) {
	v := s.open()
	before := v.bytes()
	*v = stringValue{data: bytes.Clone(data)}
	s.emit(effect{op: opStringSet, a: data}, int(v.bytes()-before))
}

// Patch writes data at offset, padding the string with zeros to reach it.
func (s *String) Patch(offset int, data []byte) {
	v := s.open()
	if v.frozen && offset < len(v.data) {
		*v = stringValue{data: bytes.Clone(v.data)}
	}
	before := v.bytes()
	v.data = append(v.data, make([]byte, max(offset+len(data)-len(v.data), 0))...)
	copy(v.data[offset:], data)
	s.emit(effect{op: opStringPatch, n: int64(offset), a: data}, int(v.bytes()-before))
}

func (s *String) open() *stringValue {
	if s.prepare() == nil {
		s.link(&stringValue{})
	}
	return s.entry.value.(*stringValue)
}
