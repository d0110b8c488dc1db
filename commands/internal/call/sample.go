package call

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
)

// Sample is the arguments "key [count [WITH...]]" of the commands that pick at random.
type Sample struct {
	Counted bool
	// Count is never negative. A negative argument sets Repeats instead.
	Count      int
	Repeats    bool
	WithValues bool
}

// SampleArgs parses a sample. with is the word that asks for values too.
func (c *Call) SampleArgs(with string) (Sample, error) {
	if len(c.Args) == 2 {
		return Sample{}, nil
	}
	n, err := c.SignedArg(2)
	if err != nil {
		return Sample{}, err
	}
	s := Sample{Counted: true, Count: max(n, -n), Repeats: n < 0, WithValues: len(c.Args) > 3}
	if s.WithValues && (len(c.Args) > 4 || !c.Is(3, with)) {
		return s, ErrSyntax
	}
	if s.WithValues && s.Count > math.MaxInt64/2 {
		return s, ErrOutOfRange
	}
	return s, nil
}

// Picking with repeats makes a reply of any size from one short command, so
// it has limits of its own.
const (
	mostRepeats     = 1 << 20
	mostRepeatBytes = 64 << 20

	errTooManyRepeats Error = "ERR value is out of range, the reply would be too large"
)

// Repeat calls write n times, or fails if that makes too large a reply.
func (c *Call) Repeat(n int, Write func()) error {
	if n > mostRepeats {
		return errTooManyRepeats
	}
	start := c.Reply.Len()
	for range n {
		if c.Reply.Len()-start > mostRepeatBytes {
			return errTooManyRepeats
		}
		Write()
	}
	return nil
}

// DistinctBelow yields count different numbers below n, by Floyd's algorithm.
func DistinctBelow(n, count int) iter.Seq[int] {
	return func(yield func(int) bool) {
		taken := make(map[int]bool, count)
		for top := n - count; top < n; top++ {
			pick := rand.IntN(top + 1)
			if taken[pick] {
				pick = top
			}
			taken[pick] = true
			if !yield(pick) {
				return
			}
		}
	}
}

// DistinctOf picks count different items at random from a collection of n that
// has no ranks, or all of them in order if there are no more.
func DistinctOf[T comparable](all iter.Seq[T], n, count int, random func() T) []T {
	if count >= n {
		return slices.Collect(all)
	}
	if count > n/3 { // drawing would repeat itself too often
		items := slices.Collect(all)
		rand.Shuffle(n, func(i, j int) { items[i], items[j] = items[j], items[i] })
		return items[:count]
	}
	picked, taken := make([]T, 0, count), make(map[T]bool, count)
	for len(picked) < count {
		if item := random(); !taken[item] {
			picked, taken[item] = append(picked, item), true
		}
	}
	return picked
}
