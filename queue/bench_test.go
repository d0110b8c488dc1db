package queue

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"
)

// BenchmarkPushPop times one operation, of a push and a pop in turn at a steady
// size, with random priorities that rise.
func BenchmarkPushPop(b *testing.B) {
	for _, size := range []int{1000, 100_000, 1_000_000} {
		for _, goroutines := range []int{1, 2, 16} {
			for _, relaxed := range []bool{false, true} {
				b.Run(fmt.Sprintf("size=%d/goroutines=%d/relaxed=%v", size, goroutines, relaxed), func(b *testing.B) {
					pushPop(b, size, goroutines, relaxed)
				})
			}
		}
	}
}

func pushPop(b *testing.B, size, goroutines int, relaxed bool) {
	q := mustNew(b, Options[float64, int]{})
	for i := range size {
		mustPush(b, q, rand.Float64(), i)
	}
	b.ReportAllocs()
	b.ResetTimer()
	var wg sync.WaitGroup
	for range goroutines {
		wg.Go(func() {
			for range b.N / goroutines / 2 {
				e, _ := q.PopFunc(relaxed, nil)
				mustPush(b, q, e.Priority+rand.Float64(), e.Value)
			}
		})
	}
	wg.Wait()
}
