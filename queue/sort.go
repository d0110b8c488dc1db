package queue

// Sorting and partitioning a run. On random keys a comparison is a branch that
// goes wrong half of the time, so the inner loops turn comparisons into
// arithmetic, and look at priorities alone. Ties are put in order afterwards.

import (
	"bytes"
	"cmp"
	"math"
	"slices"
)

// order lists positions of a run.
type order [runCap]uint8

// sort puts the whole run in order.
func (r *run[P, V]) sort(tie tieFunc[V]) {
	if r.unsorted() > 0 {
		r.sortTail(tie)
	}
}

// nearlySorted reports whether inserting the unsorted entries one by one is
// cheaper than sorting afresh.
func (r *run[P, V]) nearlySorted() bool { return r.unsorted() <= r.len()/8+1 }

func (r *run[P, V]) sortTail(tie tieFunc[V]) {
	if r.unstage(); !r.nearlySorted() {
		r.sortAfresh(tie)
		return
	}
	for r.sorted < r.hi {
		last := int(r.hi) - 1
		e := r.at(last)
		r.forget(last, last+1)
		r.hi--
		k := keyOf(e, tie)
		pos, _ := r.search(&k, tie)
		r.insert(pos, e)
	}
}

func (r *run[P, V]) sortAfresh(tie tieFunc[V]) {
	lo, hi := int(r.lo), int(r.hi)
	var from order
	for pos := lo; pos < hi; pos++ {
		from[pos] = uint8(pos)
	}
	priorities := r.priorities
	sortBy(&priorities, &from, lo, hi)
	eachTie(&priorities, lo, hi, func(lo, hi int) { r.sortTied(&from, lo, hi, tie) })

	gather(&r.priorities, &from, lo, hi) // not the sorted copy: -0 ties with 0
	gather(&r.values, &from, lo, hi)
	if r.seqs != nil {
		gather(r.seqs, &from, lo, hi)
	}
	r.sorted = r.hi
}

// sortTied sorts from[lo:hi], whose entries have one priority.
func (r *run[P, V]) sortTied(from *order, lo, hi int, tie tieFunc[V]) {
	if r.seqs == nil {
		r.sortByTie(from[lo:hi], tie)
		return
	}
	var seqs [runCap]uint64
	for i := lo; i < hi; i++ {
		seqs[i] = r.seqs[from[i]]
	}
	sortBy(&seqs, from, lo, hi)
	eachTie(&seqs, lo, hi, func(lo, hi int) { r.sortByTie(from[lo:hi], tie) })
}

func (r *run[P, V]) sortByTie(positions []uint8, tie tieFunc[V]) {
	slices.SortFunc(positions, func(a, b uint8) int { return bytes.Compare(tie(r.values[a]), tie(r.values[b])) })
}

// eachTie calls f with each range of two or more equal keys in the sorted keys[lo:hi].
func eachTie[K cmp.Ordered](keys *[runCap]K, lo, hi int, f func(lo, hi int)) {
	for i := lo + 1; i < hi; i++ {
		if keys[uint8(i)] == keys[uint8(i-1)] {
			first := i - 1
			for i < hi && keys[i] == keys[first] {
				i++
			}
			f(first, i)
		}
	}
}

func gather[T any](items *[runCap]T, from *order, lo, hi int) {
	was := *items
	for i := lo; i < hi; i++ {
		items[uint8(i)] = was[from[uint8(i)]]
	}
}

// sortBy sorts keys[lo:hi], and moves the same part of from along with it.
func sortBy[K cmp.Ordered](keys *[runCap]K, from *order, lo, hi int) {
	if !distribute(keys, from, lo, hi) {
		quicksort(keys, from, lo, hi)
	}
	for i := lo + 1; i < hi; i++ {
		if keys[uint8(i-1)] <= keys[uint8(i)] {
			continue
		}
		key, pos, j := keys[uint8(i)], from[uint8(i)], i
		for ; j > lo && keys[uint8(j-1)] > key; j-- {
			keys[uint8(j)], from[uint8(j)] = keys[uint8(j-1)], from[uint8(j-1)]
		}
		keys[uint8(j)], from[uint8(j)] = key, pos
	}
}

// distribute is quicksort for the usual kinds of number, in linear time. It reports
// false, with nothing changed, for other keys.
func distribute(keys any, from *order, lo, hi int) bool {
	if hi-lo < runCap/8 {
		return false
	}
	switch keys := keys.(type) {
	case *[runCap]float64:
		return bucketSort(keys, from, lo, hi)
	case *[runCap]int:
		return bucketSort(keys, from, lo, hi)
	case *[runCap]int64:
		return bucketSort(keys, from, lo, hi)
	case *[runCap]uint64:
		return bucketSort(keys, from, lo, hi)
	}
	return false
}

// bucketSort deals the keys into buckets of equal width. A node covers so little of
// any distribution that they mostly fall evenly. If they crowd, it reports false.
func bucketSort[K float64 | int | int64 | uint64](keys *[runCap]K, from *order, lo, hi int) bool {
	least, most := keys[lo], keys[lo]
	for _, key := range keys[lo:hi] {
		if key < least {
			least = key
		}
		if key > most {
			most = key
		}
	}
	// The width may overflow, and be negative or infinite, or be next to nothing.
	scale := (runCap - 1) / float64(most-least)
	if !(scale > 0 && scale <= math.MaxFloat64) {
		return false
	}
	var (
		buckets order
		starts  [runCap]uint8 // no bucket has all the keys, so no count overflows
	)
	crowding := 0
	for i := lo; i < hi; i++ {
		b := uint8(int(float64(keys[uint8(i)]-least) * scale))
		buckets[uint8(i)] = b
		crowding += int(starts[b])
		starts[b]++
	}
	if crowding > 4*(hi-lo) {
		return false
	}
	next := uint8(lo)
	for b := range starts {
		starts[b], next = next, next+starts[b]
	}
	wasKeys, wasFrom := *keys, *from
	for i := lo; i < hi; i++ {
		to := starts[buckets[uint8(i)]]
		starts[buckets[uint8(i)]]++
		keys[to], from[to] = wasKeys[uint8(i)], wasFrom[uint8(i)]
	}
	return true
}

// quicksort leaves short ranges unsorted, each in its place.
func quicksort[K cmp.Ordered](keys *[runCap]K, from *order, lo, hi int) {
	const short = 10
	for hi-lo > short {
		a, b, c := keys[lo+1], keys[(lo+hi)/2], keys[hi-2]
		pivot, cut := max(min(a, b), min(max(a, b), c)), lo
		for i := lo; i < hi; i++ {
			key, pos := keys[uint8(i)], from[uint8(i)]
			keys[uint8(i)], from[uint8(i)] = keys[uint8(cut)], from[uint8(cut)]
			keys[uint8(cut)], from[uint8(cut)] = key, pos
			cut += oneIf(key < pivot)
		}
		if cut > lo {
			quicksort(keys, from, lo, cut)
			lo = cut
			continue
		}
		// The pivot is the least key, so its equals go first and are done.
		for i := lo; i < hi; i++ {
			if keys[i] == pivot {
				keys[i], keys[lo], from[i], from[lo] = keys[lo], keys[i], from[lo], from[i]
				lo++
			}
		}
	}
}

// pivot returns about the median priority of a full run. It reports false if
// that may leave either side next to nothing, as when many priorities are equal.
func (r *run[P, V]) pivot() (P, bool) {
	const samples = 15
	var sample, byRank [samples]P
	for i := range sample {
		sample[i] = r.priorities[i*runCap/samples+runCap/samples/2]
	}
	var ranks uint // a bit for each rank that some sample has; equals share the lowest
	for _, p := range &sample {
		rank := 0
		for _, other := range &sample {
			rank += oneIf(other < p)
		}
		byRank[rank], ranks = p, ranks|1<<rank
	}
	return byRank[samples/2], ranks>>(samples/2)&3 == 3
}

// partition moves the entries of a full run whose priorities are at least pivot
// to dst, which is empty. Neither run is in order afterwards.
func (r *run[P, V]) partition(pivot P, dst *run[P, V]) {
	// Each position is written to both lists, and stays in the one that moves on.
	var low, high order
	kept := 0
	for i, p := range &r.priorities {
		low[uint8(kept)], high[uint8(i-kept)] = uint8(i), uint8(i)
		kept += oneIf(p < pivot)
	}
	holes, _ := slices.BinarySearch(high[:runCap-kept], uint8(kept))
	leaving, filling := high[:runCap-kept], low[kept-holes:kept]
	deal(&r.priorities, &dst.priorities, leaving, filling)
	deal(&r.values, &dst.values, leaving, filling)
	if r.seqs != nil {
		deal(r.seqs, dst.seqs, leaving, filling)
	} else if dst.seqs != nil {
		clear(dst.seqs[:])
	}
	r.sorted, r.hi, dst.hi = 0, int16(kept), int16(runCap-kept)
	r.forget(kept, runCap)
}

// deal moves the items that are leaving to dst, and others into the first holes.
func deal[T any](items, dst *[runCap]T, leaving, filling []uint8) {
	for i, pos := range leaving {
		dst[uint8(i)] = items[pos]
	}
	for i, hole := range leaving[:len(filling)] {
		items[hole] = items[filling[i]]
	}
}
