package store

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"skipq/internal/store/zset"
)

type failingLog struct {
	memoryLog
	failing atomic.Bool
}

func (l *failingLog) Err() error {
	if l.failing.Load() {
		return errors.New("the disk is full")
	}
	return nil
}

// A job that is taken for a waiter while the log fails is never sent.
func TestTimeHandsOverNoJobWhileTheLogFails(t *testing.T) {
	key := []byte("q")
	for name, arrange := range map[string]func(db DB, at int64) *consumer{
		"an alarm": func(db DB, at int64) *consumer {
			db.tx.store.SetAlarm(Delayed, Alarm{Ring: func(db DB, _ []byte, schedule *Schedule, id []byte) {
				schedule.Remove(id)
				push(db, "q", "job")
			}})
			schedule := db.Schedule(Delayed, key)
			schedule.Put([]byte("id"), nil, at)
			c := popper("q")
			db.Block(c, listWait("q"))
			return c
		},
		"a score that falls due": func(db DB, at int64) *consumer {
			z := must(db.SortedSet(key))
			z.Put(zset.Entry{Member: []byte("job"), Score: float64(at)})
			c := &consumer{done: make(chan string, 1), take: func(DB) string { return "job" }}
			db.Block(c, Wait{Kind: KindSortedSet, Keys: [][]byte{key}, ScoreLimit: Due(time.Millisecond)})
			return c
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s, log := New(time.Now), new(failingLog)
				s.SetLog(log)
				var c *consumer
				s.transact(func(db DB) { c = arrange(db, db.tx.Now()+1000) })
				go s.Run(t.Context())
				log.failing.Store(true)
				time.Sleep(time.Minute)
				if len(c.done) > 0 {
					t.Fatal("the job was taken while the log failed")
				}
				log.failing.Store(false)
				time.Sleep(time.Second)
				if len(c.done) == 0 || <-c.done != "job" {
					t.Fatal("the job was not taken afterwards")
				}
			})
		})
	}
}
