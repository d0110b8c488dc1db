package stats

import "slices"

// durationBuckets is the size of a command's histogram. Bucket i counts the
// calls that took under 2^i microseconds, and the last one all the rest.
const durationBuckets = 24

// Histogram is a copy of a command's duration buckets, made cumulative: element
// i counts the calls that took under 2^i microseconds.
type Histogram [durationBuckets]uint64

// Histogram reads the command's durations.
func (cmd *Command) Histogram() (h Histogram) {
	sum := uint64(0)
	for i := range h {
		sum += cmd.durations[i].Load()
		h[i] = sum
	}
	return h
}

// Calls counts all the calls.
func (h *Histogram) Calls() uint64 { return h[len(h)-1] }

// Percentile returns the microseconds within which p percent of the calls ended,
// rounded up to a power of two.
func (h *Histogram) Percentile(p float64) float64 {
	i := slices.IndexFunc(h[:], func(n uint64) bool { return float64(n) >= p/100*float64(h.Calls()) })
	return float64(int64(1) << i)
}
