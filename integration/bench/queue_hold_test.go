//go:build linux

package bench

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"skipq/queue"
)

const holdMethod = `
An exact pop holds the head, which all pops share, for nearly all of its time. Under contention the shorter
hold counts, as waiting pops sort the next node. A relaxed pop holds one of the nodes within the spray width for
the same work, sorting included, so the longer hold stands for it. It spends the rest of its call outside any lock,
and shares only the cache lines that count collisions. On many cores each turn at a lock also waits for its cache
line to arrive. So exact pops cannot exceed 1 / (hold + transfer), and relaxed pops neither
nodes / (hold + transfer) nor cores / call nor 1 / transfer. Only the first table is measured.
`

type plainQueue = queue.Queue[float64, uint64]

// holds measures what limits pops on many cores, and estimates that limit.
func holds(r run) page {
	size := max(r.size(1_000_000), 32*queue.DefaultSprayWidth)
	outcomes := r.inTurn([]string{"queue"}, func(int) []sample {
		return []sample{
			{value: exactHold(r.randomQueue(size), size/2)},
			{value: relaxedCall(r.randomQueue(size), size/8)},
			{value: nodesInReach(r.randomQueue(size), r.size(30))},
			{value: lineTransfer(r.size(2000))},
			{value: exactHold(sortedThrough(r.randomQueue(size)), size/2)},
		}
	})
	exact, relaxed, nodes, transfer := outcomes[0][0].value, outcomes[1][0].value, outcomes[2][0].value, outcomes[3][0].value
	sorted := outcomes[4][0].value
	var ceilings [][]string
	for _, cores := range []float64{16, 64} {
		strict := 1 / (sorted + transfer)
		loose := max(strict, min(nodes/(exact+transfer), cores/relaxed, 1/transfer))
		ceilings = append(ceilings, []string{
			fmt.Sprintf("%g cores", cores), figure(1000*strict) + "M/s", figure(1000*loose) + "M/s", fmt.Sprintf("%.1f×", loose/strict),
		})
	}
	return page{text: table([]string{"", "Measured"}, [][]string{
		{"An exact pop holds the head", figure(exact) + " ns"},
		{"The same, if another pop has sorted the node", figure(sorted) + " ns"},
		{"The whole call of a relaxed pop", figure(relaxed) + " ns"},
		{"Nodes that pops can hold at once, the head included", figure(nodes)},
		{"A cache line passes between cores", figure(transfer) + " ns"},
	}) + holdMethod + "\n" + table([]string{"Estimated ceiling", "Exact pops", "Relaxed pops", "Ratio"}, ceilings)}
}

func (r run) randomQueue(size int) *plainQueue {
	q, err := queue.New(queue.Options[float64, uint64]{})
	for i := 0; i < size && err == nil; i++ {
		_, _, err = q.Push(rand.Float64(), uint64(i))
	}
	if err != nil {
		r.Fatal(err)
	}
	return q
}

// sortedThrough has q sort all its nodes, as an iteration does.
func sortedThrough(q *plainQueue) *plainQueue {
	for range q.All() {
	}
	return q
}

// exactHold is the mean nanoseconds of a pop, its share of sorting included.
func exactHold(q *plainQueue, pops int) float64 {
	start := time.Now()
	for range pops {
		q.Pop()
	}
	return float64(time.Since(start)) / float64(pops)
}

// A jam is pops that stall in their claims, each with the node that it got.
type jam struct {
	queue   *plainQueue
	resume  chan struct{}
	pops    sync.WaitGroup
	stalled atomic.Int32
}

// newJam stalls a pop at the head.
func newJam(q *plainQueue) *jam {
	j := &jam{queue: q, resume: make(chan struct{})}
	for j.add(1, true); j.stalled.Load() == 0; {
		runtime.Gosched()
	}
	return j
}

// add starts pops that take nothing. Those that find no node wait for the head.
func (j *jam) add(pops int, relaxed bool) {
	for range pops {
		j.pops.Go(func() {
			j.queue.PopFunc(relaxed, func(queue.Entry[float64, uint64]) bool {
				j.stalled.Add(1)
				<-j.resume
				return false
			})
		})
		runtime.Gosched()
	}
}

func (j *jam) end() {
	close(j.resume)
	j.pops.Wait()
}

// collisions is enough of them to make pops spray as far as they ever do.
const collisions = 400

// relaxedCall is the mean nanoseconds of a pop behind a stalled one. A pause makes
// the queue forget its collisions and the pop wait, and then another takes over.
func relaxedCall(q *plainQueue, pops int) float64 {
	const batch = 1024
	var done, took atomic.Int64
	for done.Load() < int64(pops) {
		j, ended := newJam(q), make(chan struct{})
		j.add(collisions, false)
		j.pops.Go(func() {
			defer close(ended)
			for done.Load() < int64(pops) {
				start := time.Now()
				for range batch {
					if _, result := q.PopFunc(true, nil); !result.Relaxed {
						return
					}
				}
				took.Add(int64(time.Since(start)))
				done.Add(batch)
			}
		})
		select {
		case <-ended:
		case <-time.After(20 * time.Millisecond):
		}
		j.end()
		for q.Len() < 2*pops {
			_, _, _ = q.Push(1+rand.Float64(), 0)
		}
	}
	return float64(took.Load()) / float64(done.Load())
}

// nodesInReach is how many pops can stall at once, on average as the head drains.
func nodesInReach(q *plainQueue, trials int) (mean float64) {
	for range trials {
		j := newJam(q)
		j.add(collisions, true)
		mean += float64(j.stalled.Load()) / float64(trials)
		j.end()
		q.PopBatch(nil, 1+rand.IntN(queue.DefaultSprayWidth))
	}
	return mean
}

// lineTransfer is the nanoseconds that a write takes to reach a core that waits for
// it. It is the median of short rallies, since some are interrupted.
func lineTransfer(rallies int) float64 {
	const passes, patience = 100, 10_000 // the other player may have no core
	var turn atomic.Int64
	await := func(mine int) {
		for spins := 1; turn.Load() != int64(mine); spins++ {
			if spins%patience == 0 {
				runtime.Gosched()
			}
		}
	}
	go func() {
		for mine := 1; mine < rallies*passes; mine += 2 {
			await(mine)
			turn.Add(1)
		}
	}()
	times := make([]float64, rallies)
	for i := range times {
		start := time.Now()
		for mine := i * passes; mine < (i+1)*passes; mine += 2 {
			turn.Add(1)
			await(mine + 2)
		}
		times[i] = float64(time.Since(start)) / passes
	}
	return middleOf(times)
}
