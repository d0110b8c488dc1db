package store

import (
	"iter"
	"slices"

	"skipq/internal/store/list"
)

// sequence is the value of a list: a plainList, or a rankedList.
type sequence interface {
	value
	at(i int) string
	elements(start, stop int, reverse bool) iter.Seq2[int, string]
	// now is in Unix seconds.
	push(end End, element []byte, now int64)
	drop(end End)
	set(i int, element []byte)
	insert(i int, element []byte, now int64)
	// sift removes every copy of unwanted among the depth elements at one end.
	sift(end End, depth int, unwanted string)
	// oldest is the Unix second in which the longest-waiting element came.
	oldest() int64
}

// plainList keeps its elements where they were put.
type plainList struct {
	deque list.List
	// arrivals says, from front to back, how many elements came in which
	// second. It is exact for changes at the ends, and close enough otherwise.
	arrivals []arrivalRun
}

type arrivalRun struct{ second, count int64 }

func (v *plainList) kind() Kind      { return KindList }
func (v *plainList) len() int        { return v.deque.Len() }
func (v *plainList) bytes() int64    { return v.deque.Bytes() }
func (v *plainList) at(i int) string { return v.deque.At(i) }
func (v *plainList) freeze() image   { return &plainList{deque: *v.deque.Clone()} }

func (v *plainList) clone() value {
	return &plainList{deque: *v.deque.Clone(), arrivals: slices.Clone(v.arrivals)}
}

func (v *plainList) effects(yield func(effect) error) error {
	f := effect{op: opListPushBack}
	for _, element := range v.elements(0, v.len(), false) {
		f.a = append(f.a[:0], element...)
		if err := yield(f); err != nil {
			return err
		}
	}
	return nil
}

func (v *plainList) elements(start, stop int, reverse bool) iter.Seq2[int, string] {
	return v.deque.Range(start, stop, reverse)
}

func (v *plainList) push(end End, element []byte, now int64) {
	v.put(end, string(element))
	v.arrived(end, now)
}

func (v *plainList) drop(end End) {
	v.take(end)
	v.left(end)
}

func (v *plainList) set(i int, element []byte) { v.deque.Set(i, string(element)) }

func (v *plainList) insert(i int, element []byte, now int64) {
	v.deque.Insert(i, string(element))
	v.arrived(End(i < v.len()/2), now)
}

func (v *plainList) sift(end End, depth int, unwanted string) {
	var kept []string
	for range depth {
		if element := v.take(end); element != unwanted {
			kept = append(kept, element)
		} else {
			v.left(end)
		}
	}
	for _, element := range slices.Backward(kept) {
		v.put(end, element)
	}
}

func (v *plainList) put(end End, element string) {
	if end == Front {
		v.deque.PushFront(element)
	} else {
		v.deque.PushBack(element)
	}
}

func (v *plainList) take(end End) string {
	if end == Front {
		return v.deque.PopFront()
	}
	return v.deque.PopBack()
}

func (v *plainList) runAt(end End) *arrivalRun {
	if end == Front {
		return &v.arrivals[0]
	}
	return &v.arrivals[len(v.arrivals)-1]
}

func (v *plainList) arrived(end End, now int64) {
	switch {
	case len(v.arrivals) > 0 && v.runAt(end).second == now:
		v.runAt(end).count++
	case end == Front:
		v.arrivals = slices.Insert(v.arrivals, 0, arrivalRun{now, 1})
	default:
		v.arrivals = append(v.arrivals, arrivalRun{now, 1})
	}
}

func (v *plainList) left(end End) {
	run := v.runAt(end)
	switch run.count--; {
	case run.count > 0:
	case end == Front:
		v.arrivals = v.arrivals[1:]
	default:
		v.arrivals = v.arrivals[:len(v.arrivals)-1]
	}
}

func (v *plainList) oldest() int64 {
	oldest := int64(never)
	for _, run := range v.arrivals {
		oldest = min(oldest, run.second)
	}
	return oldest
}
