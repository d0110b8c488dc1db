package store

import (
	"testing"
	"time"

	"skipq/internal/store/rates"

	"skipq/internal/store/zset"
)

func TestScheduledSetIsStillOneAfterALongQuiet(t *testing.T) {
	f, key := newFixture(), []byte("z")
	f.transact(func(db DB) {
		z := must(db.SortedSet(key))
		z.Put(zset.Entry{Member: []byte("next year"), Score: 2e9})
		db.NoteConsumer(key, Due(time.Second))
	})
	for range rates.CounterLife + 2*shardCount {
		f.clock.ms.Add(1000)
		f.tick()
	}
	f.transact(func(db DB) {
		if g := db.QueueState(key); g.Due.Unit() != time.Second {
			t.Errorf("state = %+v", g)
		}
		db.Flush()
		db.NoteConsumer(key, Due(time.Second))
	})
	for range rates.CounterLife + 2*shardCount {
		f.clock.ms.Add(1000)
		f.tick()
	}
	tx := f.NewTx()
	if keys := must(tx.DB(0).QueueKeys(tx.Hold)); len(keys) != 0 {
		t.Errorf("an empty, quiet set is listed: %v", keys)
	}
}
