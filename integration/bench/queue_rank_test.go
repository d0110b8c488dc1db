//go:build linux

package bench

import (
	"cmp"
	"slices"
	"sync/atomic"
	"testing"

	"skipq/integration/bench/internal/baseline"
)

// A rankLog is a queue that records its calls, in the order of one shared counter.
//
// The rank error of a pop is the number of lower keys that were there for the
// whole call: their push had returned before it began, and their own pop began
// after it returned. A goroutine that is descheduled beside its call only makes
// the call look longer, which adds no error. An exact queue shows none at all.
type rankLog struct {
	baseline.Queue
	clock  atomic.Int32
	events []rankEvent
	// keys is indexed by the items' values, which count up from zero.
	keys []float64
}

type rankEvent struct {
	// kind is zero for the start of a pop that found nothing.
	kind uint8
	item int32
	// began is, for popReturned, when the pop began.
	began int32
}

const (
	pushReturned = iota + 1
	popBegan
	popReturned
)

// newRankLog has room for the given number of pushes, as many pops, and as many pops that find nothing.
func newRankLog(q baseline.Queue, pushes int64) *rankLog {
	return &rankLog{Queue: q, events: make([]rankEvent, 4*pushes), keys: make([]float64, pushes)}
}

func (l *rankLog) tick() int32 { return l.clock.Add(1) - 1 }

func (l *rankLog) Push(it baseline.Item) {
	l.keys[it.Value] = it.Key
	l.Queue.Push(it)
	l.events[l.tick()] = rankEvent{kind: pushReturned, item: int32(it.Value)}
}

func (l *rankLog) Pop() (baseline.Item, bool) {
	began := l.tick()
	it, ok := l.Queue.Pop()
	if ok {
		l.events[l.tick()] = rankEvent{popReturned, int32(it.Value), began}
		l.events[began] = rankEvent{kind: popBegan, item: int32(it.Value)}
	}
	return it, ok
}

// places gives each item that was pushed the number of items with lower keys.
func (l *rankLog) places() []int32 {
	var items []baseline.Item
	for _, e := range l.events[:l.clock.Load()] {
		if e.kind == pushReturned {
			items = append(items, baseline.Item{Key: l.keys[e.item], Value: uint64(e.item)})
		}
	}
	slices.SortFunc(items, func(a, b baseline.Item) int { return cmp.Compare(a.Key, b.Key) })
	places, place := make([]int32, len(items)), 0
	for i, it := range items {
		if it.Key != items[place].Key {
			place = i
		}
		places[it.Value] = int32(place)
	}
	return places
}

// replay returns the rank error of each pop, in parts that end at the given times.
func (l *rankLog) replay(ends []int32) [][]int32 {
	places := l.places()
	present, leaving := make([]bool, len(places)), make([]bool, len(places))
	counts := make(fenwick, len(places)+1)
	parts, now := make([][]int32, len(ends)), int32(0)
	for part, end := range ends {
		for ; now < end; now++ {
			switch e := l.events[now]; {
			case e.kind == pushReturned && !leaving[e.item]:
				present[e.item] = true
				counts.add(places[e.item], 1)
			case e.kind == popBegan:
				if present[e.item] {
					counts.add(places[e.item], -1)
				}
				present[e.item], leaving[e.item] = false, true
			case e.kind == popReturned:
				skipped := counts.below(places[e.item])
				for at := e.began; at < now && skipped > 0; at++ {
					if late := l.events[at]; late.kind == pushReturned && present[late.item] && places[late.item] < places[e.item] {
						skipped--
					}
				}
				parts[part] = append(parts[part], skipped)
			}
		}
	}
	return parts
}

// fenwick counts items by place.
type fenwick []int32

func (f fenwick) add(place, n int32) {
	for i := int(place) + 1; i < len(f); i += i & -i {
		f[i] += n
	}
}

func (f fenwick) below(place int32) (n int32) {
	for i := place; i > 0; i -= i & -i {
		n += f[i]
	}
	return n
}

type rankError struct {
	mean     float64
	p99, max int32
}

func summarizeRanks(errors []int32) rankError {
	slices.Sort(errors)
	sum := 0.0
	for _, e := range errors {
		sum += float64(e)
	}
	return rankError{sum / float64(len(errors)), errors[len(errors)*99/100], errors[len(errors)-1]}
}

func TestRankErrorCountsWhatWasThereForTheWholeCall(t *testing.T) {
	l := &rankLog{keys: []float64{1, 2, 3, 9, 9, 4, 5}, events: []rankEvent{
		{pushReturned, 0, 0}, {pushReturned, 1, 0}, {pushReturned, 2, 0}, {pushReturned, 3, 0}, {pushReturned, 4, 0},
		{popBegan, 4, 0},
		{pushReturned, 5, 0}, // too late for the pop of 4
		{popBegan, 0, 0},     // leaves during it
		{popReturned, 4, 5},  // so that skips 1 and 2, and not its equal, 3
		{popReturned, 0, 7},
		{popBegan, 6, 0}, {popReturned, 6, 10}, // skips 1, 2 and 5
		{pushReturned, 6, 0}, // gone before its push returned
		{},
		{popBegan, 3, 0}, {popReturned, 3, 14},
	}}
	l.clock.Store(int32(len(l.events)))
	got, want := l.replay([]int32{10, l.clock.Load()}), [][]int32{{2, 0}, {3, 3}}
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Errorf("rank errors are %v, want %v", got, want)
	}
}
