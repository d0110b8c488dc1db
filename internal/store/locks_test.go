package store

import (
	"sync"
	"testing"
)

// The counts are plain variables, so the race detector sees any overlap too.
func TestWholeKeyspaceExcludesEveryHolderOfAShard(t *testing.T) {
	const rounds = 3000
	s := newFixture().Store
	var counts [shardCount]int
	var holders sync.WaitGroup
	for _, shards := range []Shards{AllShards, AllShards, 1, 1 | 1<<7, 1 << 7, 1 << 63} {
		holders.Go(func() {
			tx := s.NewTx()
			for range rounds {
				tx.LockWhenFree(shards)
				for i := range counts {
					if shards&(1<<i) != 0 {
						counts[i]++
					}
				}
				tx.Unlock()
			}
		})
	}
	holders.Go(func() {
		for range rounds {
			if s.tryShare(0) {
				if counts[0] < counts[1] {
					t.Error("a shared holder saw half a transaction")
				}
				s.shards[0].mu.RUnlock()
			}
		}
	})
	holders.Wait()
	if got, want := [...]int{counts[0], counts[1], counts[7], counts[63]}, [...]int{4 * rounds, 2 * rounds, 4 * rounds, 3 * rounds}; got != want {
		t.Errorf("counted %v, want %v", got, want)
	}
}
