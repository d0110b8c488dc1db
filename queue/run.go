package queue

import (
	"bytes"
	"cmp"
	"reflect"
)

// runCap is the number of entries that fit in a node.
const runCap = 64

// cells is the storage of a run. It holds pointers only if P or V does.
//
// Priorities lie in order, side by side, for searching. Values stay where they
// were put: slots is a permutation that maps a position to the index of its
// value, and so also lists the free indexes, at the positions not in use.
type cells[P cmp.Ordered, V any] struct {
	slots      [runCap]uint8
	priorities [runCap]P
	values     [runCap]V
}

// run is a sorted sequence of entries, at positions [lo, hi).
type run[P cmp.Ordered, V any] struct {
	*cells[P, V]
	// seqs is indexed like values. It is nil until a Seq other than zero arrives.
	seqs   *[runCap]uint64
	lo, hi int16
	// plain says that entries hold no pointers, and so need not be cleared. Pops
	// then only read the cells, which can stay in every processor's cache.
	plain bool
}

func newRun[P cmp.Ordered, V any](plain bool) run[P, V] {
	c := new(cells[P, V])
	for i := range c.slots {
		c.slots[i] = uint8(i)
	}
	return run[P, V]{cells: c, plain: plain}
}

func (r *run[P, V]) len() int { return int(r.hi - r.lo) }

func (r *run[P, V]) at(pos int) Entry[P, V] {
	slot := r.slots[pos] % runCap
	e := Entry[P, V]{Priority: r.priorities[pos], Value: r.values[slot]}
	if r.seqs != nil {
		e.Seq = r.seqs[slot]
	}
	return e
}

// searchPriority returns the first position whose priority is at least p.
//
// It compares with every eighth priority and then with the seven between.
// Unlike those of a binary search, these loads do not depend on each other, so
// their cache misses overlap, and there is no branch to mispredict.
func (r *run[P, V]) searchPriority(p P) int {
	priorities, lo, hi := &r.priorities, int(r.lo), int(r.hi)
	pos := lo
	for i := lo + 7; i < hi; i += 8 {
		pos += 8 * oneIf(priorities[i&(runCap-1)] < p)
	}
	for _, other := range priorities[pos:min(pos+7, hi)] {
		pos += oneIf(other < p)
	}
	return pos
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// search returns the first position whose key is at least k, and whether it is k.
func (r *run[P, V]) search(k *Key[P], tie func(V) []byte) (pos int, found bool) {
	lo, hi := r.searchPriority(k.Priority), int(r.hi)
	if lo == hi || r.priorities[lo] != k.Priority {
		return lo, false
	}
	// The likeliest answers are the first of the equal priorities, when there
	// is just one, and the end, when ties rise as they arrive.
	mid := hi - 1
	if r.priorities[mid] != k.Priority {
		mid = lo
	}
	for ; lo < hi; mid = (lo + hi) / 2 {
		switch c := r.compareTied(mid, k, tie); {
		case c == 0:
			return mid, true
		case c < 0:
			lo = mid + 1
		default:
			hi = mid
		}
	}
	return lo, false
}

// compareTied compares the entry at pos, whose priority is not below k's, with k.
func (r *run[P, V]) compareTied(pos int, k *Key[P], tie func(V) []byte) int {
	if r.priorities[pos] != k.Priority {
		return 1
	}
	e := r.at(pos)
	if e.Seq != k.Seq {
		return cmp.Compare(e.Seq, k.Seq)
	}
	if tie == nil {
		return -len(k.Tie)
	}
	return bytes.Compare(tie(e.Value), k.Tie)
}

// insert puts e before the entry at pos, moving the shorter side if it can.
// The run must not be full.
func (r *run[P, V]) insert(pos int, e Entry[P, V]) {
	c, lo, hi := r.cells, int(r.lo), int(r.hi)
	var slot uint8
	if hi == runCap || lo > 0 && pos-lo < hi-pos {
		slot = c.slots[lo-1]
		copy(c.priorities[lo-1:], c.priorities[lo:pos])
		copy(c.slots[lo-1:], c.slots[lo:pos])
		pos--
		r.lo--
	} else {
		slot = c.slots[hi]
		if pos < hi {
			copy(c.priorities[pos+1:], c.priorities[pos:hi])
			copy(c.slots[pos+1:], c.slots[pos:hi])
		}
		r.hi++
	}
	c.priorities[pos], c.slots[pos], c.values[slot] = e.Priority, slot, e.Value
	if r.seqs == nil {
		if e.Seq == 0 {
			return
		}
		r.seqs = new([runCap]uint64)
	}
	r.seqs[slot] = e.Seq
}

// delete removes the entry at pos. For the first, that only advances a cursor.
func (r *run[P, V]) delete(pos int) {
	c, lo, hi := r.cells, int(r.lo), int(r.hi)
	slot, freed := c.slots[pos], lo
	switch {
	case pos == lo && r.plain && hi-lo > 1:
		r.lo++
		return
	case pos-lo < hi-pos:
		copy(c.priorities[lo+1:], c.priorities[lo:pos])
		copy(c.slots[lo+1:], c.slots[lo:pos])
		r.lo++
	default:
		copy(c.priorities[pos:], c.priorities[pos+1:hi])
		copy(c.slots[pos:], c.slots[pos+1:hi])
		r.hi--
		freed = hi - 1
	}
	var zero Entry[P, V]
	c.priorities[freed], c.slots[freed], c.values[slot] = zero.Priority, slot, zero.Value
	if r.lo == r.hi {
		r.lo, r.hi = 0, 0
	}
}

// moveTail moves the entries from pos onwards to the end of dst, which has room.
func (r *run[P, V]) moveTail(pos int, dst *run[P, V]) {
	if r.seqs != nil && dst.seqs == nil {
		dst.seqs = new([runCap]uint64)
	}
	if int(dst.hi)+int(r.hi)-pos > runCap {
		dst.rewind()
	}
	var zero Entry[P, V]
	src, to := r.cells, int(dst.hi)
	for from := pos; from < int(r.hi); from, to = from+1, to+1 {
		fromSlot, toSlot := src.slots[from]%runCap, dst.slots[to]%runCap
		dst.priorities[to], dst.values[toSlot] = src.priorities[from], src.values[fromSlot]
		src.priorities[from], src.values[fromSlot] = zero.Priority, zero.Value
		if r.seqs != nil {
			dst.seqs[toSlot] = r.seqs[fromSlot]
		} else if dst.seqs != nil {
			dst.seqs[toSlot] = 0
		}
	}
	r.hi, dst.hi = int16(pos), int16(to)
}

// rewind moves the entries so that they start at position zero.
func (r *run[P, V]) rewind() {
	for i := range r.len() {
		from := int(r.lo) + i
		r.priorities[i], r.priorities[from] = r.priorities[from], r.priorities[i]
		r.slots[i], r.slots[from] = r.slots[from], r.slots[i]
	}
	r.lo, r.hi = 0, r.hi-r.lo
}

// pointerFree reports whether values of type t keep no memory alive.
func pointerFree(t reflect.Type) bool {
	switch t.Kind() {
	case reflect.Array:
		return pointerFree(t.Elem())
	case reflect.Struct:
		for field := range t.Fields() {
			if !pointerFree(field.Type) {
				return false
			}
		}
		return true
	}
	return t.Kind() <= reflect.Complex128 // the booleans and the numbers
}
