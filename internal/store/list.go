package store

import "iter"

// End is one end of a list.
type End bool

// The ends of a list. The front is Redis's left, at index 0.
const (
	Front End = true
	Back  End = false
)

// noList stands in for a missing key, and is only read.
var noList plainList

// List is a handle on a key that holds a list or nothing. Indexes count from
// the front, and must be in range.
type List struct{ slot }

// List returns a handle on key, or ErrWrongType.
func (db DB) List(key []byte) (List, error) {
	s, err := db.findKind(key, KindList)
	return List{s}, err
}

func (l *List) read() sequence {
	if v, ok := l.value().(sequence); ok {
		return v
	}
	return &noList
}

// open prepares a change, and returns the list with its size beforehand.
func (l *List) open() (sequence, int64) {
	if l.prepare() == nil {
		l.link(&plainList{})
	}
	v := l.read()
	return v, v.bytes()
}

// At returns the element at index i.
func (l *List) At(i int) string { return l.read().at(i) }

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
	return l.read().elements(start, stop, reverse)
}

// Push adds element at one end.
func (l *List) Push(end End, element []byte) {
	f := effect{op: opListPushBack, a: element}
	if end == Front {
		f.op = opListPushFront
	}
	v, before := l.open()
	v.push(end, element, l.tx.store.second())
	l.emit(f, int(v.bytes()-before))
	l.flow(KindList, end.place(), 1, 0)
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
	f := effect{op: opListDropBack, n: int64(n)}
	if end == Front {
		f.op = opListDropFront
	}
	v, before := l.open()
	for range n {
		v.drop(end)
	}
	l.emitRemoval(f, int(before-v.bytes()))
	l.flow(KindList, end.place(), 0, n)
}

// Set replaces the element at index i.
func (l *List) Set(i int, element []byte) {
	v, before := l.open()
	v.set(i, element)
	l.emit(effect{op: opListSet, n: int64(i), a: element}, int(v.bytes()-before))
}

// Insert puts element at index i, which may be Len.
func (l *List) Insert(i int, element []byte) {
	v, before := l.open()
	v.insert(i, element, l.tx.store.second())
	l.emit(effect{op: opListInsert, n: int64(i), a: element}, int(v.bytes()-before))
	l.flow(KindList, inside, 1, 0)
}

// Remove takes out up to limit copies of element, those nearest to the given
// end, and returns how many.
func (l *List) Remove(from End, element []byte, limit int) int {
	// depth is how far from that end the last copy to go lies.
	removed, depth, seen := 0, 0, 0
	for _, candidate := range l.Range(0, l.Len(), from == Back) {
		if removed == limit {
			break
		}
		if seen++; candidate == string(element) {
			removed, depth = removed+1, seen
		}
	}
	if removed == 0 {
		return 0
	}
	f := effect{op: opListRemove, n: int64(removed), a: element}
	if from == Back {
		f.n = -f.n
	}
	v, before := l.open()
	v.sift(from, depth, string(element))
	l.emitRemoval(f, int(before-v.bytes()))
	l.flow(KindList, inside, 0, removed)
	return removed
}
