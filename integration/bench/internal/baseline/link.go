package baseline

import (
	"sync/atomic"
	"unsafe"
)

// A link is a pointer and a mark in one atomic word, which both lock-free lists
// rely on. Boxing the pair would charge them an allocation and a cache miss that
// their designs do not have. The mark is the low bit: a marked pointer points one
// byte into its target, which the collector accepts. So nil cannot be marked.
type link[T any] struct{ word unsafe.Pointer }

func pack[T any](to *T, marked bool) unsafe.Pointer {
	if marked {
		return unsafe.Add(unsafe.Pointer(to), 1)
	}
	return unsafe.Pointer(to)
}

func (l *link[T]) load() (to *T, marked bool) {
	word := atomic.LoadPointer(&l.word)
	mark := int(uintptr(word) & 1)
	return (*T)(unsafe.Add(word, -mark)), mark == 1
}

// init sets a link that no other goroutine can reach yet.
func (l *link[T]) init(to *T) { l.word = unsafe.Pointer(to) }

// swing moves the link from one target to another, if its mark is as given.
func (l *link[T]) swing(from, to *T, marked bool) bool {
	return atomic.CompareAndSwapPointer(&l.word, pack(from, marked), pack(to, marked))
}

// mark marks the link, if it is unmarked and has that target.
func (l *link[T]) mark(to *T) bool {
	return atomic.CompareAndSwapPointer(&l.word, pack(to, false), pack(to, true))
}
