package lua

import "slices"

// A Buffer builds one string within the run's limits.
type Buffer struct {
	vm    *VM
	bytes []byte
}

// Buffer returns an empty Buffer. It borrows the VM's scratch space, unless
// another Buffer has it.
func (vm *VM) Buffer() Buffer {
	b := Buffer{vm, vm.scratch}
	vm.scratch = nil
	return b
}

func (b *Buffer) grow(n int) {
	size := len(b.bytes) + n
	if b.vm.CheckLength(size); size > cap(b.bytes) {
		size = min(max(size, 2*len(b.bytes), 64), b.vm.limits.String)
		b.vm.Reserve(size)
		b.bytes = slices.Grow(b.bytes, size-len(b.bytes))
	}
}

// Add appends s.
func (b *Buffer) Add(s string) {
	if len(b.bytes)+len(s) > min(cap(b.bytes), b.vm.limits.String) {
		b.grow(len(s))
	}
	b.bytes = append(b.bytes, s...)
}

// AddBytes appends bytes.
func (b *Buffer) AddBytes(bytes ...byte) { b.Add(freeze(bytes)) }

// Len returns the length so far.
func (b *Buffer) Len() int { return len(b.bytes) }

// Value returns the string, and ends the use of b.
func (b *Buffer) Value() Value {
	if cap(b.bytes) > blockSize {
		return String(freeze(b.bytes))
	}
	b.vm.scratch = b.bytes[:0]
	return b.vm.NewString(b.bytes)
}
