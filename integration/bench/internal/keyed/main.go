// Command keyed times each call of package queue, on one goroutine, for several
// shapes of priority. It uses only what every release exports, so the benchmark can
// also build it against another commit. Its argument is the number of entries, and
// each line that it prints is a shape and the nanoseconds of Push, Rank, Update,
// Remove and Pop.
package main

import (
	"fmt"
	"log"
	"math/rand/v2"
	"os"
	"runtime"
	"strconv"
	"time"

	"skipq/queue"
)

type shape struct {
	name     string
	priority func(rng *rand.Rand, i int) float64
}

var shapes = []shape{
	{"Random", func(rng *rand.Rand, _ int) float64 { return rng.Float64() }},
	{"Rising", func(_ *rand.Rand, i int) float64 { return float64(i) }},
	{"Falling", func(_ *rand.Rand, i int) float64 { return -float64(i) }},
	{"Ten priorities", func(rng *rand.Rand, _ int) float64 { return float64(rng.IntN(10)) }},
	{"All equal", func(*rand.Rand, int) float64 { return 0 }},
}

func main() {
	size, err := strconv.Atoi(os.Args[len(os.Args)-1])
	if err != nil || size < 10 {
		log.Fatal("usage: keyed ENTRIES, at least 10")
	}
	for _, s := range shapes {
		fmt.Print(s.name)
		s.measure(size)
		fmt.Println()
	}
}

func (s shape) measure(size int) {
	q, err := queue.New(queue.Options[float64, uint64]{})
	if err != nil {
		log.Fatal(err)
	}
	rng, keys, some := rand.New(rand.NewPCG(1, 2)), make([]queue.Key[float64], size), size/10
	clear(keys) // so that no push pays for a first touch of them
	runtime.GC()
	timed(size, func(i int) bool {
		keys[i], _, err = q.Push(s.priority(rng, i), uint64(i))
		return err == nil
	})
	rng.Shuffle(size, func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
	timed(some, func(i int) bool {
		_, found := q.Rank(keys[i])
		return found
	})
	timed(some, func(i int) bool {
		_, err := q.Update(keys[some+i], s.priority(rng, rng.IntN(size)))
		return err == nil
	})
	timed(some, func(i int) bool {
		_, ok := q.Remove(keys[2*some+i])
		return ok
	})
	timed(size-some, func(int) bool {
		_, ok := q.Pop()
		return ok
	})
}

func timed(calls int, call func(i int) (ok bool)) {
	start := time.Now()
	for i := range calls {
		if !call(i) {
			log.Fatalf("call %d of %d failed", i, calls)
		}
	}
	fmt.Printf(",%.1f", float64(time.Since(start))/float64(calls))
}
