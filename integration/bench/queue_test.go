//go:build linux

package bench

import (
	"fmt"
	"math"
	"runtime"
	"slices"
	"time"

	"skipq/integration/bench/internal/baseline"
	"skipq/queue"
)

const (
	queueRunTime = 100 * time.Millisecond
	// These bound the operations of a timed run and of a logged one.
	queueTimedOperations, queueLoggedOperations = 2_000_000, 200_000
)

var queueMethod = fmt.Sprintf(`
A case is one pattern, size and number of goroutines. It runs for %v or %d million operations, but a fill
is always whole and a drain gets five times as long. Rank error comes from a separate run with every call
logged: it is the number of lower keys that were in the queue for the whole of a pop.
`, queueRunTime, queueTimedOperations/1_000_000)

// A queueCell is one pattern at one size and number of goroutines. Its slices are by design.
type queueCell struct {
	pattern            string
	items, goroutines  int
	rates, allocations []outcome
	ranks              []rankError
}

func queueGoroutines() []int {
	counts := []int{1, 2, 16, 64}
	if cores := runtime.GOMAXPROCS(0); cores > 2 {
		counts = append(counts, cores, 4*cores)
	}
	slices.Sort(counts)
	return slices.Compact(counts)
}

// queueAlone runs package queue beside the other designs, in process.
func queueAlone(r run) page {
	var names []string
	for _, design := range baseline.Designs {
		names = append(names, design.Name)
	}
	var cells []queueCell
	for _, pattern := range queuePatterns {
		for _, items := range []int{1000, 100_000, 1_000_000} {
			size := int64(max(r.size(items), turn))
			timed := r.inTurn(names, func(i int) []sample { return r.timeQueue(baseline.Designs[i], pattern, size) })
			var logged [][]rankError
			for _, design := range baseline.Designs {
				logged = append(logged, r.rankQueue(design, pattern, size))
			}
			for i, goroutines := range queueGoroutines() {
				cell := queueCell{pattern.name, items, goroutines, timed[2*i], timed[2*i+1], nil}
				for _, ranks := range logged {
					cell.ranks = append(cell.ranks, ranks[i])
				}
				cells = append(cells, cell)
			}
		}
	}
	return page{queueTargets(cells) + queueMethod + queueMatrix(cells), queueChart(cells)}
}

// timeQueue gives, for each number of goroutines, the rate and then the allocations an operation.
func (r run) timeQueue(design baseline.Design, pattern queuePattern, size int64) (samples []sample) {
	use := func(counts ...int) {
		l := newQueueLoad(design.New(), pattern, size)
		defer l.close()
		if size >= 100_000 {
			runtime.GC() // or this design would pay for the last one's garbage
		}
		for _, goroutines := range counts {
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			operations, rate := pattern.drive(l, goroutines, budget{int64(r.size(queueTimedOperations)), queueRunTime})
			runtime.ReadMemStats(&after)
			samples = append(samples, sample{value: rate}, sample{value: float64(after.Mallocs-before.Mallocs) / float64(operations)})
		}
	}
	if pattern.steady {
		use(queueGoroutines()...)
		return samples
	}
	for _, goroutines := range queueGoroutines() {
		use(goroutines)
	}
	return samples
}

// rankQueue gives the rank error for each number of goroutines. It is a run of
// its own, since logging slows the calls.
func (r run) rankQueue(design baseline.Design, pattern queuePattern, size int64) (ranks []rankError) {
	counts := queueGoroutines()
	// Longer than the queue's lead over its size, so that every run has pops.
	operations := int64(r.size(queueLoggedOperations)) + min(size, 32768)
	room := size
	for _, goroutines := range counts {
		room += operations + int64(goroutines*turn) + min(size, operations)
	}
	log := newRankLog(design.New(), room)
	l := newQueueLoad(log, pattern, size)
	defer l.close()
	var ends []int32
	for _, goroutines := range counts {
		pattern.drive(l, goroutines, budget{operations, time.Minute})
		ends = append(ends, log.clock.Load())
	}
	for _, errors := range log.replay(ends) {
		rank := summarizeRanks(errors)
		if design.Exact && rank.max != 0 {
			r.Errorf("%s, %s: a pop skipped %d entries", design.Name, pattern.name, rank.max)
		}
		ranks = append(ranks, rank)
	}
	return ranks
}

// A queueTarget bounds a figure in each cell that it covers.
type queueTarget struct {
	label, goal string
	covers      func(queueCell) bool
	figure      func(c queueCell, design int) float64
	meets       func(float64) bool
	format      string
	// worst picks the worst of some figures.
	worst func([]float64) float64
}

func (c queueCell) toHeap(design int) float64 {
	return c.rates[design].value / c.rates[baseline.LockedHeap].value
}

func againstHeap(label string, ratio float64, covers func(queueCell) bool) queueTarget {
	meets := func(x float64) bool { return x >= ratio }
	return queueTarget{"Against the locked heap, " + label, fmt.Sprintf("%g×", ratio), covers, queueCell.toHeap, meets, "%.2f×", slices.Min[[]float64]}
}

func contended(items int) func(queueCell) bool {
	return func(c queueCell) bool { return c.items == items && c.goroutines > 1 }
}

func queueTargets(cells []queueCell) string {
	all := func(queueCell) bool { return true }
	targets := []queueTarget{
		againstHeap("100,000 items, 2 or more goroutines", 1.4, contended(100_000)),
		againstHeap("1 million items, 2 or more goroutines", 1.1, contended(1_000_000)),
		againstHeap("one goroutine", 0.7, func(c queueCell) bool { return c.goroutines == 1 }),
		{"Against the faster of the two other lists", "over 1×", all, func(c queueCell, design int) float64 {
			return c.rates[design].value / max(c.rates[baseline.SkipList].value, c.rates[baseline.HeapList].value)
		}, func(x float64) bool { return x > 1 }, "%.2f×", slices.Min[[]float64]},
		{"Maximum rank error", fmt.Sprint("≤ ", queue.DefaultSprayWidth), all, func(c queueCell, design int) float64 {
			return float64(c.ranks[design].max)
		}, func(x float64) bool { return x <= queue.DefaultSprayWidth }, "%.0f", slices.Max[[]float64]},
		{"Allocations an operation", "under 0.1", all, func(c queueCell, design int) float64 {
			return c.allocations[design].value
		}, func(x float64) bool { return x < 0.1 }, "%.3f", slices.Max[[]float64]},
	}
	var lines [][]string
	for _, target := range targets {
		exact, exactVerdict := target.judge(cells, baseline.QueueExact)
		relaxed, relaxedVerdict := target.judge(cells, baseline.QueueRelaxed)
		lines = append(lines, []string{target.label, exact, relaxed, fmt.Sprintf("%s; exact: %s; relaxed: %s", target.goal, exactVerdict, relaxedVerdict)})
	}
	var gains []float64
	for _, c := range cells {
		if c.goroutines > 1 {
			gains = append(gains, c.rates[baseline.QueueRelaxed].value/c.rates[baseline.QueueExact].value)
		}
	}
	slices.Sort(gains)
	return table([]string{"In the worst case", "Exact pops", "Relaxed pops", "Target"}, lines) + fmt.Sprintf(
		"\nWith 2 or more goroutines, relaxed pops give %.2f× the throughput of exact ones in the median case (%.2f× to %.2f×).\n",
		gains[len(gains)/2], gains[0], gains[len(gains)-1])
}

func (t queueTarget) judge(cells []queueCell, design int) (worst, verdict string) {
	var figures []float64
	met := 0
	for _, c := range cells {
		if t.covers(c) {
			x := t.figure(c, design)
			if figures = append(figures, x); t.meets(x) {
				met++
			}
		}
	}
	word := "met"
	if met < len(figures) {
		word = "MISSED"
	}
	return fmt.Sprintf(t.format, t.worst(figures)), fmt.Sprintf("%s, holds in %d of %d", word, met, len(figures))
}

// queueChart shows each pattern and size at the number of goroutines, above one, that suits it least.
func queueChart(cells []queueCell) string {
	var rows []row
	for group := range slices.Chunk(cells, len(queueGoroutines())) {
		worst, ratio := group[1], math.Inf(1)
		for _, c := range group[1:] {
			if x := c.toHeap(baseline.QueueRelaxed); x < ratio {
				worst, ratio = c, x
			}
		}
		rows = append(rows, row{
			label:    fmt.Sprintf("%s, %d items", worst.pattern, worst.items),
			outcomes: []outcome{worst.rates[baseline.QueueRelaxed], worst.rates[baseline.LockedHeap]},
		})
	}
	return chart("Relaxed queue, worst case of 2 or more goroutines (dashed: locked heap)", rows)
}

func queueMatrix(cells []queueCell) string {
	fold := func(summary string, show func(c queueCell, design int) string) string {
		header := []string{"Pattern", "Items", "Goroutines"}
		for _, design := range baseline.Designs {
			header = append(header, design.Name)
		}
		var lines [][]string
		for _, c := range cells {
			line := []string{c.pattern, fmt.Sprint(c.items), fmt.Sprint(c.goroutines)}
			for design := range baseline.Designs {
				line = append(line, show(c, design))
			}
			lines = append(lines, line)
		}
		return "\n<details><summary>" + summary + "</summary>\n\n" + table(header, lines) + "\n</details>\n"
	}
	return fold("Million operations a second (allocations an operation)", func(c queueCell, design int) string {
		return fmt.Sprintf("%s (%s)", figure(c.rates[design].value/1e6), figure(c.allocations[design].value))
	}) + fold("Rank error: mean / p99 / maximum", func(c queueCell, design int) string {
		rank := c.ranks[design]
		return fmt.Sprintf("%s / %d / %d", figure(rank.mean), rank.p99, rank.max)
	})
}
