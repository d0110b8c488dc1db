//go:build !purego

package lua

import (
	"math"
	"unsafe"
)

// A Value is any Lua value. The zero Value is nil. Making one never allocates.
//
// It is two words, where its portable twin is six; BenchmarkClaim in
// package script, with and without the tag purego, shows the gain.
//
// For a number, ref is numberTag and bits is the number. Otherwise the low byte of
// bits is the Kind, the rest is a string's length or a boolean's truth, and ref
// points to the bytes or the object.
type Value struct {
	_    [0]func() // == would compare strings by address
	ref  unsafe.Pointer
	bits uint64
}

var numberTag byte

func (v Value) isNumber() bool { return v.ref == unsafe.Pointer(&numberTag) }

// Number returns f as a Value.
func Number(f float64) Value {
	return Value{ref: unsafe.Pointer(&numberTag), bits: math.Float64bits(f)}
}

// String returns s as a Value.
func String(s string) Value {
	return Value{ref: unsafe.Pointer(unsafe.StringData(s)), bits: uint64(len(s))<<8 | uint64(KindString)}
}

// Bool returns b as a Value.
func Bool(b bool) Value {
	if b {
		return Value{bits: 1<<8 | uint64(KindBoolean)}
	}
	return Value{bits: uint64(KindBoolean)}
}

func object[T any](kind Kind, p *T) Value { return Value{ref: unsafe.Pointer(p), bits: uint64(kind)} }

// Kind returns the type of v.
func (v Value) Kind() Kind {
	if v.isNumber() {
		return KindNumber
	}
	return Kind(v.bits)
}

// IsNil reports whether v is nil.
func (v Value) IsNil() bool { return v.ref == nil && v.bits == 0 }

// Truthy reports whether v is neither nil nor false.
func (v Value) Truthy() bool { return v.ref != nil || v.bits > uint64(KindBoolean) }

// AsNumber returns v if it is a number. It converts nothing.
func (v Value) AsNumber() (float64, bool) { return math.Float64frombits(v.bits), v.isNumber() }

// AsString returns v if it is a string. It converts nothing.
func (v Value) AsString() (string, bool) {
	if Kind(v.bits) != KindString || v.isNumber() {
		return "", false
	}
	return v.text(), true
}

func (v Value) text() string { return unsafe.String((*byte)(v.ref), v.bits>>8) }

// as returns v's object, or nil if v is of another kind. Each kind has one type.
func as[T any](v Value, kind Kind) *T {
	if v.bits != uint64(kind) || v.isNumber() {
		return nil
	}
	return (*T)(v.ref)
}

// address tells objects apart.
func (v Value) address() uintptr { return uintptr(v.ref) }

// RawEqual reports whether a == b without metamethods.
func RawEqual(a, b Value) bool {
	if a.isNumber() || b.isNumber() {
		return a.ref == b.ref && math.Float64frombits(a.bits) == math.Float64frombits(b.bits)
	}
	return a.bits == b.bits && (a.ref == b.ref || Kind(a.bits) == KindString && a.text() == b.text())
}

// freeze returns b as a string. b must not change while the string is in use.
func freeze(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
