package store

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"

	"skipq/internal/store/zset"
)

// rankedList is a list kept in order of urgency, on a sorted set's queue. The
// back, where RPOP takes from, is the lowest rank. A list becomes ranked at its
// first PushRanked, and stays so until it is empty.
//
// An entry's member is a label and then its element. The label is the rank again,
// which keeps members distinct, a turn, which orders equal ranks, and Rank.Hint.
//
// The plain list operations give a new element the rank of its neighbour, so
// it stands exactly where they put it. They depend on the entries alone, and so
// replay the same after a snapshot.
type rankedList struct {
	entries *zset.Set
	// firstTurn and lastTurn bound the turns of all entries.
	firstTurn, lastTurn int64
	scratch             []byte
	deadlines           deadlines
}

const labelSize = 8 + 8 + 4

func turnOf(e zset.Entry) int64 {
	return int64(binary.BigEndian.Uint64(e.Member[8:]) ^ 1<<63)
}

func elementOf(e zset.Entry) []byte { return e.Member[labelSize:] }

func rankOf(e zset.Entry) Rank {
	return Rank{Value: e.Score, Deliveries: e.Deliveries, Hint: binary.BigEndian.Uint32(e.Member[16:])}
}

// put adds an element. element may belong to an entry that is still in the set.
func (v *rankedList) put(rank Rank, turn int64, element []byte) {
	member := binary.BigEndian.AppendUint64(v.scratch[:0], math.Float64bits(rank.Value))
	member = binary.BigEndian.AppendUint64(member, uint64(turn)^1<<63)
	member = append(binary.BigEndian.AppendUint32(member, rank.Hint), element...)
	v.entries.Put(zset.Entry{Member: member, Score: rank.Value, Deliveries: rank.Deliveries})
	v.firstTurn, v.lastTurn = min(v.firstTurn, turn), max(v.lastTurn, turn)
	v.deadlines.add(member, rank)
	v.keep(member)
}

func (v *rankedList) remove(member []byte) {
	v.deadlines.remove(member)
	v.entries.Remove(member)
}

func (v *rankedList) keep(buffer []byte) {
	if v.scratch = buffer; cap(buffer) > 4<<10 || v.len() < 16 { // which is then little beside the list
		v.scratch = nil
	}
}

// rankList makes a ranked list of a plain one, all at rank 0.
func rankList(plain sequence, tuning *zset.Tuning) *rankedList {
	v := &rankedList{entries: zset.New(tuning)}
	for i, element := range plain.elements(0, plain.len(), true) {
		v.put(Rank{}, int64(plain.len()-1-i), []byte(element))
	}
	return v
}

func (v *rankedList) kind() Kind    { return KindList }
func (v *rankedList) len() int      { return v.entries.Len() }
func (v *rankedList) bytes() int64  { return v.entries.Bytes() }
func (v *rankedList) freeze() image { return rankedImage{v.entries.Freeze()} }

func (v *rankedList) clone() value {
	return &rankedList{entries: v.entries.Clone(), firstTurn: v.firstTurn, lastTurn: v.lastTurn}
}

type rankedImage struct{ *zset.Image }

func (i rankedImage) effects(yield func(effect) error) error {
	return i.Each(func(e zset.Entry) error {
		return yield(effect{op: opListRank, n: turnOf(e), m: int64(e.Deliveries), score: e.Score, a: elementOf(e)})
	})
}

// entry returns a copy of the entry at list index i.
func (v *rankedList) entry(i int) (found zset.Entry) {
	for e := range v.entries.Range(v.len()-1-i, v.len()-i, false) {
		found = e
		found.Member = bytes.Clone(e.Member)
	}
	return found
}

func (v *rankedList) end(end End) (e zset.Entry) {
	if end == Front {
		e, _ = v.entries.Max()
	} else {
		e, _ = v.entries.Min()
	}
	return e
}

func (v *rankedList) at(i int) string {
	if i == v.len()-1 {
		return string(elementOf(v.end(Back)))
	}
	return string(elementOf(v.entry(i)))
}

func (v *rankedList) elements(start, stop int, reverse bool) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		i, step := start, 1
		if reverse {
			i, step = stop-1, -1
		}
		for e := range v.entries.Range(v.len()-stop, v.len()-start, !reverse) {
			if !yield(i, string(elementOf(e))) {
				return
			}
			i += step
		}
	}
}

func (v *rankedList) push(end End, element []byte, _ int64) {
	neighbour, step := v.end(end), int64(1)
	if end == Back {
		step = -1
	}
	v.put(Rank{Value: neighbour.Score}, turnOf(neighbour)+step, element)
}

func (v *rankedList) drop(end End) {
	e, _ := v.entries.Pop(end == Front, v.scratch[:0])
	v.deadlines.remove(e.Member)
	v.keep(e.Member)
}

func (v *rankedList) set(i int, element []byte) {
	e := v.entry(i)
	v.remove(e.Member)
	v.put(Rank{Value: e.Score}, turnOf(e), element)
}

func (v *rankedList) insert(i int, element []byte, now int64) {
	if i == v.len() {
		v.push(Back, element, now)
		return
	}
	// The element takes the turn after that of index i. Those in its way move up.
	before := v.entry(i)
	rank, turn := before.Score, turnOf(before)+1
	var inTheWay []zset.Entry
	for j := i - 1; j >= 0; j-- {
		e := v.entry(j)
		if e.Score != rank || turnOf(e) != turn+int64(len(inTheWay)) {
			break
		}
		inTheWay = append(inTheWay, e)
	}
	for _, e := range inTheWay {
		v.remove(e.Member)
	}
	for _, e := range inTheWay {
		v.put(rankOf(e), turnOf(e)+1, elementOf(e))
	}
	v.put(Rank{Value: rank}, turn, element)
}

func (v *rankedList) sift(end End, depth int, unwanted string) {
	start, stop := 0, depth
	if end == Front {
		start, stop = v.len()-depth, v.len()
	}
	var members [][]byte
	for e := range v.entries.Range(start, stop, false) {
		if string(elementOf(e)) == unwanted {
			members = append(members, bytes.Clone(e.Member))
		}
	}
	for _, member := range members {
		v.remove(member)
	}
}

func (v *rankedList) oldest() int64 {
	at, _ := v.entries.Oldest()
	return at.Unix()
}

// Rank is what a ranked list knows of an element.
type Rank struct {
	// Value orders the list: the lowest is at the back. It is not negative.
	Value      float64
	Deliveries uint32
	// Hint is whatever would spare the caller work when the element leaves. It is
	// not stored, and so may come back as 0.
	Hint uint32
	// Deadline, unless it is 0, takes the place of Value for CountDue. It is not
	// stored either.
	Deadline float64
}

// PushRanked adds element by its rank. Among equals it stands nearest to end.
func (l *List) PushRanked(end End, element []byte, rank Rank) {
	v := l.openRanked()
	turn := v.lastTurn + 1
	if end == Back {
		turn = v.firstTurn - 1
	}
	l.putRanked(rank, turn, element)
}

func (l *List) putRanked(rank Rank, turn int64, element []byte) {
	v := l.openRanked()
	before := v.bytes()
	v.put(rank, turn, element)
	l.emit(effect{op: opListRank, n: turn, m: int64(rank.Deliveries), score: rank.Value, a: element}, int(v.bytes()-before))
	l.flow(KindList, atFront, 1, 0)
}

func (l *List) openRanked() *rankedList {
	v, tuning := l.prepare(), &l.tx.store.tuning
	if ranked, ok := v.(*rankedList); ok {
		return ranked
	}
	ranked := rankList(l.read(), tuning)
	if v == nil {
		l.link(ranked)
	} else {
		l.entry.value = ranked
		l.grow(ranked.bytes() - v.bytes())
	}
	return ranked
}

// BackRank returns the rank of the element at the back, if the list is ranked.
func (l *List) BackRank() (Rank, bool) {
	v, ok := l.value().(*rankedList)
	if !ok {
		return Rank{}, false
	}
	return rankOf(v.end(Back)), true
}

// CountBelow counts the elements of a ranked list with a rank under value.
func (l *List) CountBelow(value float64) int {
	if v, ok := l.value().(*rankedList); ok {
		return v.entries.CountBelow(value, false)
	}
	return 0
}

// LowestFrom returns the lowest rank in the list that is at least value.
func (l *List) LowestFrom(value float64) (float64, bool) {
	v, ok := l.value().(*rankedList)
	if !ok {
		return 0, false
	}
	below := v.entries.CountBelow(value, false)
	for e := range v.entries.Range(below, v.len(), false) {
		return e.Score, true
	}
	return 0, false
}
