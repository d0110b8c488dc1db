package lua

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

// Add appends s.
func (b *Buffer) Add(s string) {
	if len(s) > cap(b.bytes)-len(b.bytes) {
		b.grow(len(s))
	}
	b.bytes = append(b.bytes, s...)
}

// grow makes room for n more bytes, and never for more than a string may have.
func (b *Buffer) grow(n int) {
	b.vm.CheckLength(len(b.bytes) + n)
	size := min(max(len(b.bytes)+n, 2*len(b.bytes), 256), b.vm.limits.String)
	b.vm.Reserve(size)
	b.bytes = append(make([]byte, 0, size), b.bytes...)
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
