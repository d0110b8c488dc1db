package queue

import (
	"bytes"
	"cmp"
	"reflect"
)

// runCap is the number of entries that fit in a node. A position fits in a byte.
const runCap = 256

// cells is the storage of a run. It holds pointers only if P or V does.
type cells[P cmp.Ordered, V any] struct {
	priorities [runCap]P
	values     [runCap]V
}

// run is the entries of a node, at positions [lo, hi). Those before sorted are
// in order. The rest, its unsorted tail, may belong anywhere among them.
type run[P cmp.Ordered, V any] struct {
	*cells[P, V]
	// seqs is nil until a Seq other than zero arrives.
	seqs           *[runCap]uint64
	lo, sorted, hi int16
	// plain says that entries hold no pointers, and so need not be cleared. Pops
	// then only read the cells, which can stay in every processor's cache.
	plain bool
	// announced is true once Options.Upcoming has seen the entries.
	announced bool
}

// tieFunc is Options.Tie, or nil.
type tieFunc[V any] func(V) []byte

func (r *run[P, V]) len() int { return int(r.hi - r.lo) }

func (r *run[P, V]) unsorted() int { return int(r.hi - r.sorted) }

func (r *run[P, V]) at(pos int) Entry[P, V] {
	e := Entry[P, V]{Priority: r.priorities[pos], Value: r.values[pos]}
	if r.seqs != nil {
		e.Seq = r.seqs[pos]
	}
	return e
}

func (r *run[P, V]) set(pos int, e Entry[P, V]) {
	r.priorities[pos], r.values[pos] = e.Priority, e.Value
	if r.seqs != nil {
		r.seqs[pos] = e.Seq
	}
}

// copyFrom copies the entries at [from, end) in src, which may be r, to the
// position to. If src has seqs, r must have them too.
func (r *run[P, V]) copyFrom(to int, src *run[P, V], from, end int) {
	if from == end {
		return
	}
	copy(r.priorities[to:], src.priorities[from:end])
	copy(r.values[to:], src.values[from:end])
	if src.seqs != nil {
		copy(r.seqs[to:], src.seqs[from:end])
	} else if r.seqs != nil {
		clear(r.seqs[to : to+end-from])
	}
}

// forget lets go of what the positions [from, end) refer to.
func (r *run[P, V]) forget(from, end int) {
	if !r.plain {
		clear(r.priorities[from:end])
		clear(r.values[from:end])
	}
}

// slide moves the entries so that they start at position lo.
func (r *run[P, V]) slide(lo int) {
	r.copyFrom(lo, r, int(r.lo), int(r.hi))
	by := int16(lo) - r.lo
	r.lo, r.sorted, r.hi = r.lo+by, r.sorted+by, r.hi+by
	r.forget(0, lo)
	r.forget(int(r.hi), runCap)
}

// add puts value at k, in a run that is not full. Mostly it appends, and reads
// no entry. But a run that is in order stays so if k has the priority of either
// end or lies beyond it, so keys that rise, fall or tie are never sorted. It also
// stays so if k needs a tie-break, since lookups would soon sort it anyway.
func (r *run[P, V]) add(k *Key[P], value V, tie tieFunc[V]) {
	e := Entry[P, V]{k.Priority, k.Seq, value}
	if r.sorted == r.hi {
		switch last := int(r.hi) - 1; {
		case r.lo == r.hi, r.priorities[last] < e.Priority,
			r.priorities[last] == e.Priority && r.compareTied(last, k, tie) < 0:
			r.sorted++
		case r.priorities[r.lo] > e.Priority:
			r.insert(int(r.lo), e)
			return
		case r.priorities[last] == e.Priority, r.priorities[r.lo] == e.Priority,
			tie != nil && r.priorities[r.searchPriority(e.Priority)] == e.Priority:
			pos, _ := r.search(k, tie)
			r.insert(pos, e)
			return
		}
	}
	if r.hi == runCap {
		r.slide(0)
	}
	r.set(int(r.hi), e)
	r.hi++
}

// insert puts e at pos in the sorted part of a run that is not full, moving the
// shorter side if it can.
func (r *run[P, V]) insert(pos int, e Entry[P, V]) {
	if pos == 0 && r.hi > 0 {
		r.slide(runCap - r.len()) // for the lower keys that are likely to follow
		pos = int(r.lo)
	}
	if lo, hi := int(r.lo), int(r.hi); hi == runCap || lo > 0 && pos-lo < hi-pos {
		r.copyFrom(lo-1, r, lo, pos)
		r.lo--
		pos--
	} else {
		r.copyFrom(pos+1, r, pos, hi)
		r.sorted++
		r.hi++
	}
	r.set(pos, e)
}

// delete removes the entry at pos. For the first, that only advances a cursor.
func (r *run[P, V]) delete(pos int) {
	switch lo, hi := int(r.lo), int(r.hi); {
	case pos >= int(r.sorted):
		r.set(pos, r.at(hi-1))
		r.forget(hi-1, hi)
		r.hi--
	case pos-lo < hi-pos:
		if pos > lo {
			r.copyFrom(lo+1, r, lo, pos)
		}
		r.forget(lo, lo+1)
		r.lo++
	default:
		r.copyFrom(pos, r, pos+1, hi)
		r.forget(hi-1, hi)
		r.sorted--
		r.hi--
	}
	if r.lo == r.hi {
		r.lo, r.sorted, r.hi = 0, 0, 0
	}
}

// moveTail moves the entries from pos onwards to the end of dst, which has room
// for them and holds only lower keys.
func (r *run[P, V]) moveTail(pos int, dst *run[P, V]) {
	moved := int(r.hi) - pos
	if int(dst.hi)+moved > runCap {
		dst.slide(0)
	}
	dst.copyFrom(int(dst.hi), r, pos, int(r.hi))
	if dst.sorted == dst.hi {
		dst.sorted += max(r.sorted-int16(pos), 0)
	}
	dst.hi += int16(moved)
	r.forget(pos, int(r.hi))
	r.sorted, r.hi = min(r.sorted, int16(pos)), int16(pos)
}

func oneIf(b bool) int {
	if b {
		return 1
	}
	return 0
}

// searchPriority returns the first position in the sorted part whose priority is
// at least p.
//
// It compares with every sixteenth priority and then with those between. Unlike
// those of a binary search, these loads do not depend on each other, so their
// cache misses overlap, and there is no branch to mispredict.
func (r *run[P, V]) searchPriority(p P) int {
	const stride = 16
	priorities, pos, end := &r.priorities, int(r.lo), int(r.sorted)
	for i := pos + stride - 1; i < end; i += stride {
		pos += stride * oneIf(priorities[i&(runCap-1)] < p)
	}
	for _, other := range priorities[pos:min(pos+stride-1, end)] {
		pos += oneIf(other < p)
	}
	return pos
}

// search returns the first position in the sorted part whose key is at least k,
// and whether it is k.
func (r *run[P, V]) search(k *Key[P], tie tieFunc[V]) (pos int, found bool) {
	lo, hi := r.searchPriority(k.Priority), int(r.sorted)
	if lo == hi || r.priorities[lo] != k.Priority {
		return lo, false
	}
	// The likeliest answer is the first of the equal priorities: there is just one.
	for mid := lo; lo < hi; mid = (lo + hi) / 2 {
		c := 1
		if r.priorities[mid] == k.Priority {
			c = r.compareTied(mid, k, tie)
		}
		switch {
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

// compareTied compares the entry at pos, which has k's priority, with k.
func (r *run[P, V]) compareTied(pos int, k *Key[P], tie tieFunc[V]) int {
	var seq uint64
	if r.seqs != nil {
		seq = r.seqs[pos]
	}
	if seq != k.Seq {
		return cmp.Compare(seq, k.Seq)
	}
	if tie == nil {
		return -len(k.Tie)
	}
	return bytes.Compare(tie(r.values[pos]), k.Tie)
}

// fewTies is how many entries of its own priority a lookup compares itself with in
// the unsorted tail. A tie-break may be dear, so with more it sorts the run.
const fewTies = 4

// find returns the position of k, if it is there. It may sort the run.
func (r *run[P, V]) find(k *Key[P], tie tieFunc[V]) (pos int, found bool) {
	p, ties := k.Priority, 0
	for i, other := range r.priorities[r.sorted:r.hi] {
		if other != p {
			continue
		}
		if pos = int(r.sorted) + i; r.compareTied(pos, k, tie) == 0 {
			return pos, true
		}
		if ties++; ties == fewTies {
			r.sort(tie)
			break
		}
	}
	return r.search(k, tie)
}

// rank returns the number of entries below k, and whether one is at k. It may sort the run.
func (r *run[P, V]) rank(k *Key[P], tie tieFunc[V]) (rank int, found bool) {
	p, ties := k.Priority, 0
	for i, other := range r.priorities[r.sorted:r.hi] {
		if rank += oneIf(other < p); other != p {
			continue
		}
		if ties++; ties > fewTies {
			r.sort(tie)
			rank = 0
			break
		}
		c := r.compareTied(int(r.sorted)+i, k, tie)
		rank, found = rank+oneIf(c < 0), found || c == 0
	}
	pos, inOrder := r.search(k, tie)
	return rank + pos - int(r.lo), found || inOrder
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
