package store

import (
	"iter"

	"skipq/internal/store/effect"
	"skipq/internal/store/rates"
	"skipq/internal/store/value"
)

// PushRanked adds element by its rank. Among equals it stands nearest to end.
func (l *List) PushRanked(end End, element []byte, rank Rank) {
	l.putRanked(rank, l.openRanked().NextTurn(end), element)
}

func (l *List) putRanked(rank Rank, turn int64, element []byte) {
	v := l.openRanked()
	before := v.Bytes()
	v.Put(rank, turn, element)
	l.emit(effect.Effect{Op: effect.ListRank, N: turn, M: int64(rank.Deliveries), Score: rank.Value, A: element}, int(v.Bytes()-before))
	l.flow(KindList, rates.AtFront, 1, 0)
}

func (l *List) openRanked() *value.RankedList {
	v, tuning := l.prepare(), &l.tx.store.tuning
	if ranked, ok := v.(*value.RankedList); ok {
		return ranked
	}
	ranked := value.RankList(l.read(), tuning)
	if v == nil {
		l.link(ranked)
	} else {
		l.entry.value = ranked
		l.grow(ranked.Bytes() - v.Bytes())
	}
	return ranked
}

func (l *List) ranked() (*value.RankedList, bool) {
	v, ok := l.value().(*value.RankedList)
	return v, ok
}

// BackRank returns the rank of the element at the back, if the list is ranked.
func (l *List) BackRank() (Rank, bool) {
	if v, ok := l.ranked(); ok {
		return v.BackRank(), true
	}
	return Rank{}, false
}

// CountBelow counts the elements of a ranked list with a rank under limit.
func (l *List) CountBelow(limit float64) int {
	if v, ok := l.ranked(); ok {
		return v.CountBelow(limit)
	}
	return 0
}

// CountDue is CountBelow, but goes by an element's Rank.Deadline if it has one.
func (l *List) CountDue(limit float64) int {
	if v, ok := l.ranked(); ok {
		return v.CountDue(limit)
	}
	return 0
}

// LowestFrom returns the lowest rank in the list that is at least least.
func (l *List) LowestFrom(least float64) (float64, bool) {
	if v, ok := l.ranked(); ok {
		for rank := range v.FromBack(v.CountBelow(least)) {
			return rank.Value, true
		}
	}
	return 0, false
}

// FromBack yields the elements from the back, starting skip elements in, each with
// its rank. A list that is not ranked has rank 0 throughout. It must not change meanwhile.
func (l *List) FromBack(skip int) iter.Seq2[Rank, string] {
	return func(yield func(Rank, string) bool) {
		if v, ok := l.ranked(); ok {
			for rank, element := range v.FromBack(skip) {
				if !yield(rank, string(element)) {
					return
				}
			}
			return
		}
		for _, element := range l.Range(0, l.Len()-skip, true) {
			if !yield(Rank{}, element) {
				return
			}
		}
	}
}
