package store

import (
	"iter"

	"skipq/internal/store/list"
)

// End is one end of a list.
type End bool

// The ends of a list. The front is Redis's left, at index 0.
const (
	Front End = true
	Back  End = false
)

type listValue struct{ elements list.List }

// noList stands in for a missing key, and is only read.
var noList listValue

func (v *listValue) kind() Kind    { return KindList }
func (v *listValue) len() int      { return v.elements.Len() }
func (v *listValue) bytes() int64  { return v.elements.Bytes() }
func (v *listValue) clone() value  { return &listValue{*v.elements.Clone()} }
func (v *listValue) freeze() image { return &listValue{*v.elements.Clone()} }

func (v *listValue) effects(yield func(effect) error) error {
	f := effect{op: opListPushBack}
	for _, element := range v.elements.Range(0, v.len(), false) {
		f.a = append(f.a[:0], element...)
		if err := yield(f); err != nil {
			return err
		}
	}
	return nil
}

// List is a handle on a key that holds a list or nothing. Indexes count from
// the front, and must be in range.
type List struct{ slot }

// List returns a handle on key, or ErrWrongType.
func (db DB) List(key []byte) (List, error) {
	s, err := db.findKind(key, KindList)
	return List{s}, err
}

func (l *List) read() *list.List {
	if v, ok := l.value().(*listValue); ok {
		return &v.elements
	}
	return &noList.elements
}

func (l *List) open() *list.List {
	if l.prepare() == nil {
		l.link(&listValue{})
	}
	return l.read()
}

// At returns the element at index i.
func (l *List) At(i int) string { return l.read().At(i) }

// Peek returns the element at one end of a list that is not empty.
func (l *List) Peek(end End) string {
	if end == Front {
		return l.At(0)
	}
	return l.At(l.Len() - 1)
}

// Range yields the elements from start up to stop with their indexes, last
// first if reverse is set. The list must not change meanwhile.
func (l *List) Range(start, stop int, reverse bool) iter.Seq2[int, string] {
	return l.read().Range(start, stop, reverse)
}

// Push adds element at one end.
func (l *List) Push(end End, element []byte) {
	f := effect{op: opListPushBack, a: element}
	if elements := l.open(); end == Front {
		f.op = opListPushFront
		elements.PushFront(string(element))
	} else {
		elements.PushBack(string(element))
	}
	l.emit(f, len(element)+list.Overhead)
}

// Pop takes the element at one end of a list that is not empty.
func (l *List) Pop(end End) string {
	element := l.Peek(end)
	l.Drop(end, 1)
	return element
}

// Drop discards n elements from one end.
func (l *List) Drop(end End, n int) {
	if n == 0 {
		return
	}
	elements := l.open()
	before := elements.Bytes()
	f, pop := effect{op: opListDropBack, n: int64(n)}, (*list.List).PopBack
	if end == Front {
		f.op, pop = opListDropFront, (*list.List).PopFront
	}
	for range n {
		pop(elements)
	}
	l.emitRemoval(f, int(before-elements.Bytes()))
}

// Set replaces the element at index i.
func (l *List) Set(i int, element []byte) {
	old := l.open().Set(i, string(element))
	l.emit(effect{op: opListSet, n: int64(i), a: element}, len(element)-len(old))
}

// Insert puts element at index i, which may be Len.
func (l *List) Insert(i int, element []byte) {
	l.open().Insert(i, string(element))
	l.emit(effect{op: opListInsert, n: int64(i), a: element}, len(element)+list.Overhead)
}

// Remove takes out up to limit copies of element, those nearest to the given
// end, and returns how many.
func (l *List) Remove(from End, element []byte, limit int) int {
	// depth is how far from that end the last copy to go lies.
	removed, depth := 0, 0
	for _, candidate := range l.Range(0, l.Len(), from == Back) {
		if removed == limit {
			break
		}
		depth++
		if candidate == string(element) {
			removed++
		}
	}
	if removed == 0 {
		return 0
	}
	sift(l.open(), from, depth, string(element))
	f := effect{op: opListRemove, n: int64(removed), a: element}
	if from == Back {
		f.n = -f.n
	}
	l.emitRemoval(f, removed*(len(element)+list.Overhead))
	return removed
}

// sift removes every copy of unwanted among the depth elements at one end, in
// time linear in depth.
func sift(elements *list.List, end End, depth int, unwanted string) {
	pop, push := elements.PopBack, elements.PushBack
	if end == Front {
		pop, push = elements.PopFront, elements.PushFront
	}
	var kept []string
	for range depth {
		if element := pop(); element != unwanted {
			kept = append(kept, element)
		}
	}
	for i := len(kept) - 1; i >= 0; i-- {
		push(kept[i])
	}
}
