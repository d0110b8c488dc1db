package store

import (
	"skipq/internal/store/effect"
	"skipq/internal/store/value"
)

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
		expireAt = s.expireAt()
	}
	if _, isString := s.value().(*value.String); !isString && s.Exists() {
		s.delete()
	}
	s.Set(data)
	if s.expireAt() != expireAt {
		s.setExpiry(expireAt)
	}
}

// Bytes returns the string, which is empty if the key is missing.
func (s *String) Bytes() []byte {
	if v, ok := s.value().(*value.String); ok {
		return v.Data()
	}
	return nil
}

// Set replaces the string, and keeps its expiry.
func (s *String) Set(data []byte) {
	v := s.open()
	before := v.Bytes()
	v.Replace(s.recordOperand(effect.Effect{Op: effect.StringSet, A: data}, data))
	s.changed(v.Bytes() - before)
}

// Patch writes data at offset, padding the string with zeros to reach it.
func (s *String) Patch(offset int, data []byte) {
	v := s.open()
	before := v.Bytes()
	v.Patch(offset, data)
	s.emit(effect.Effect{Op: effect.StringPatch, N: int64(offset), A: data}, int(v.Bytes()-before))
}

func (s *String) open() *value.String {
	if s.prepare() == nil {
		s.link(&value.String{})
	}
	return s.entry.value.(*value.String)
}
