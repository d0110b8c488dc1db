//go:build purego

package lua

import "reflect"

// A Value is any Lua value. The zero Value is nil. This is the twin, without
// package unsafe, of the Value that normal builds use.
type Value struct {
	kind   Kind
	number float64 // 1 for true
	text   string
	ref    any
}

// Number returns f as a Value.
func Number(f float64) Value { return Value{kind: KindNumber, number: f} }

// String returns s as a Value.
func String(s string) Value { return Value{kind: KindString, text: s} }

// Bool returns b as a Value.
func Bool(b bool) Value {
	if b {
		return Value{kind: KindBoolean, number: 1}
	}
	return Value{kind: KindBoolean}
}

func object[T any](kind Kind, p *T) Value { return Value{kind: kind, ref: p} }

// Kind returns the type of v.
func (v Value) Kind() Kind { return v.kind }

// IsNil reports whether v is nil.
func (v Value) IsNil() bool { return v.kind == KindNil }

// Truthy reports whether v is neither nil nor false.
func (v Value) Truthy() bool { return v.kind > KindBoolean || v.number != 0 }

// AsNumber returns v if it is a number. It converts nothing.
func (v Value) AsNumber() (float64, bool) { return v.number, v.kind == KindNumber }

// AsString returns v if it is a string. It converts nothing.
func (v Value) AsString() (string, bool) { return v.text, v.kind == KindString }

func as[T any](v Value, _ Kind) *T {
	p, _ := v.ref.(*T)
	return p
}

func (v Value) address() uintptr {
	if v.ref == nil {
		return 0
	}
	return reflect.ValueOf(v.ref).Pointer()
}

// RawEqual reports whether a == b without metamethods.
func RawEqual(a, b Value) bool { return a == b }

func freeze(b []byte) string { return string(b) }
