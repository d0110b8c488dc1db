package store

import "iter"

// Times returns the ids of the records that have a time, scored by it. The set must
// only be read.
func (a *Schedule) Times() *SortedSet { return &a.times }

// FromBack yields the elements from the back, starting skip elements in, each with
// its rank. A list that is not ranked has rank 0 throughout. It must not change meanwhile.
func (l *List) FromBack(skip int) iter.Seq2[Rank, string] {
	return func(yield func(Rank, string) bool) {
		if v, ok := l.value().(*rankedList); ok {
			for e := range v.entries.Range(skip, v.len(), false) {
				if !yield(rankOf(e), string(elementOf(e))) {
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
