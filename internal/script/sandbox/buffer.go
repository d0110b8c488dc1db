package sandbox

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// A Buffer builds a string within the run's limits.
type Buffer struct {
	call Call
	text strings.Builder
}

// Buffer returns an empty Buffer.
func (c Call) Buffer() *Buffer { return &Buffer{call: c} }

// reserveString raises an error unless a string of n bytes may be built.
func (c Call) reserveString(n int) {
	c.checkLength(n)
	c.Reserve(n)
}

func (c Call) checkLength(n int) {
	if n > c.limits.String {
		c.Fail("resulting string is longer than %d bytes", c.limits.String)
	}
}

func (b *Buffer) grow(n int) {
	b.call.checkLength(b.text.Len() + n)
	if b.text.Len()+n > b.text.Cap() {
		b.call.Reserve(2*b.text.Cap() + n)
		b.text.Grow(n)
	}
}

// Add appends s.
func (b *Buffer) Add(s string) {
	b.grow(len(s))
	b.text.WriteString(s)
}

// AddBytes appends bytes.
func (b *Buffer) AddBytes(bytes ...byte) {
	b.grow(len(bytes))
	b.text.Write(bytes)
}

// Len returns the length so far.
func (b *Buffer) Len() int { return b.text.Len() }

// Value returns the string.
func (b *Buffer) Value() lua.LValue { return lua.LString(b.text.String()) }
