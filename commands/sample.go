package commands

import (
	"iter"
	"math"
	"math/rand/v2"
	"slices"
)

// sample is the arguments "key [count [WITH...]]" of the commands that pick at random.
type sample struct {
	counted bool
	// count is never negative. A negative argument sets repeats instead.
	count      int
	repeats    bool
	withValues bool
}

// sampleArgs parses a sample. with is the word that asks for values too.
func (c *call) sampleArgs(with string) (sample, error) {
	if len(c.args) == 2 {
		return sample{}, nil
	}
	n, err := c.signedArg(2)
	if err != nil {
		return sample{}, err
	}
	s := sample{counted: true, count: max(n, -n), repeats: n < 0, withValues: len(c.args) > 3}
	if s.withValues && (len(c.args) > 4 || !c.is(3, with)) {
		return s, errSyntax
	}
	if s.withValues && s.count > math.MaxInt64/2 {
		return s, errOutOfRange
	}
	return s, nil
}

// Picking with repeats makes a reply of any size from one short command, so
// it has limits of its own.
const (
	mostRepeats     = 1 << 20
	mostRepeatBytes = 64 << 20

	errTooManyRepeats replyError = "ERR value is out of range, the reply would be too large"
)

// repeat calls write n times, or fails if that makes too large a reply.
func (c *call) repeat(n int, write func()) error {
	if n > mostRepeats {
		return errTooManyRepeats
	}
	start := c.reply.Len()
	for range n {
		if c.reply.Len()-start > mostRepeatBytes {
			return errTooManyRepeats
		}
		write()
	}
	return nil
}

// distinctBelow yields count different numbers below n, by Floyd's algorithm.
func distinctBelow(n, count int) iter.Seq[int] {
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

// distinctOf picks count different items at random from a collection of n that
// has no ranks, or all of them in order if there are no more.
func distinctOf[T comparable](all iter.Seq[T], n, count int, random func() T) []T {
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
