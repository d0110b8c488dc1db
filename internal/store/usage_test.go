package store

import (
	"fmt"
	"runtime"
	"testing"

	"skipq/internal/store/zset"
)

// maxmemory bounds Used, and so bounds the process only if Used is near the truth.
func TestUsedFollowsTheHeap(t *testing.T) {
	adders := map[string]func(db DB, key, item []byte){
		"string": func(db DB, key, item []byte) { db.SetString(append(key, item[:8]...), item, false) },
		"list":   func(db DB, key, item []byte) { l, _ := db.List(key); l.Push(Back, item) },
		"hash":   func(db DB, key, item []byte) { h, _ := db.Hash(key); h.Set(item[:8], item) },
		"set":    func(db DB, key, item []byte) { s, _ := db.Set(key); s.Add(item) },
		"zset":   func(db DB, key, item []byte) { z, _ := db.SortedSet(key); z.Put(zset.Entry{Member: item}) },
		"ranked": func(db DB, key, item []byte) { l, _ := db.List(key); l.PushRanked(Front, item, Rank{}) },
		"lease": func(db DB, key, item []byte) {
			leases := db.Schedule(Leases, key)
			leases.Put(item[:8], item, 1)
		},
		"delayed": func(db DB, key, item []byte) {
			delayed := db.Schedule(Delayed, key)
			delayed.Put(item[:8], item, 1)
		},
	}
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	for kind, add := range adders {
		for _, load := range []struct{ perKey, size int }{{1, 9}, {3, 33}, {130, 17}, {1 << 30, 17}, {1, 33 << 10}, {1 << 30, 1100}} {
			s := newFixture().Store
			s.SetLog(nil)
			before, item := heap(), make([]byte, load.size)
			for i := 0; s.Used() < 1<<20; i++ {
				copy(item, fmt.Sprintf("%08d", i))
				s.transact(func(db DB) { add(db, fmt.Appendf(nil, "key:%d", i/load.perKey), item) })
			}
			for i := range s.shards {
				s.shards[i].rates.Forget(0) // they have a bound of their own, and are not counted
			}
			if ratio := float64(heap()-before) / float64(s.Used()); ratio < 0.5 || ratio > 1.3 {
				t.Errorf("%s, %+v: the heap is %.2f times Used", kind, load, ratio)
			}
		}
	}
}
