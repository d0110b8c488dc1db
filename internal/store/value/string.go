package value

import (
	"bytes"

	"skipq/internal/large"
	"skipq/internal/store/alloc"
	"skipq/internal/store/effect"
)

// String is a string. While frozen, an image or a record shares its bytes.
type String struct {
	data   []byte
	frozen bool
}

func (v *String) Kind() Kind   { return KindString }
func (v *String) Len() int     { return len(v.data) }
func (v *String) Bytes() int64 { return alloc.Size(len(v.data)) }
func (v *String) Clone() Value { return &String{data: bytes.Clone(v.data)} }

func (v *String) Freeze() Image {
	v.frozen = true
	return stringImage(v.data)
}

type stringImage []byte

func (data stringImage) Effects(yield func(effect.Effect) error) error {
	return yield(effect.Effect{Op: effect.StringSet, A: data})
}

// Data returns the string, which must only be read.
func (v *String) Data() []byte { return v.data }

// Replace makes the string data.
func (v *String) Replace(data Operand) { *v = String{data.keepBytes(), data.fixed} }

// Patch writes data at offset, padding the string with zeros to reach it.
func (v *String) Patch(offset int, data []byte) {
	if v.frozen && offset < len(v.data) {
		v.Replace(Borrowed(v.data))
	}
	longer := max(offset+len(data)-len(v.data), 0)
	v.data = append(large.Grow(v.data, longer), make([]byte, longer)...)
	copy(v.data[offset:], data)
}
