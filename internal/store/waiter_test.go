package store

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"skipq/internal/store/zset"
)

// consumer reports what it took, or "" if it timed out.
type consumer struct {
	take func(db DB) string
	gone bool
	got  string
	done chan string
}

func (c *consumer) Gone() bool      { return c.gone }
func (c *consumer) Take(db DB) bool { c.got = c.take(db); return true }
func (c *consumer) Served()         { c.done <- c.got }
func (c *consumer) TimedOut()       { c.done <- "" }

func popper(key string) *consumer {
	return &consumer{done: make(chan string, 2), take: func(db DB) string {
		list := must(db.List([]byte(key)))
		return list.Pop(Front)
	}}
}

func listWait(key string) Wait { return Wait{Kind: KindList, Keys: [][]byte{[]byte(key)}} }

func (f fixture) checkNoListeners(t *testing.T) {
	t.Helper()
	for i := range f.shards {
		if l := &f.shards[i].listeners; l.keys.Load() != 0 || l.extraShards.Load() != 0 || f.Waiting() != 0 {
			t.Fatalf("shard %d has listeners left, and %d wait", i, f.Waiting())
		}
	}
}

func TestWaitersAreServedInOrderInThePushersRecord(t *testing.T) {
	f := newFixture()
	line := []*consumer{popper("q"), popper("q"), popper("q")}
	line[1].gone = true
	for _, c := range line {
		f.transact(func(db DB) { db.Block(c, listWait("q")) })
	}
	f.transact(func(db DB) { push(db, "q", "a", "b") })
	if first, third := <-line[0].done, <-line[2].done; first != "a" || third != "b" || len(line[1].done) != 0 {
		t.Errorf("served %q and %q, and the one who left %d times", first, third, len(line[1].done))
	}
	if f.log.len() != 1 || dump(t, replayed(t, f.log.records)) != "" {
		t.Errorf("%d records, want one that leaves nothing", f.log.len())
	}
	f.checkNoListeners(t)
}

func TestPusherHoldsWhatItsWaitersWrite(t *testing.T) {
	f := newFixture()
	const hops = 20
	name := func(i int) string { return fmt.Sprint("q", i) }
	for i := range hops {
		mover := &consumer{done: make(chan string, 1), take: func(db DB) string {
			push(db, name(i+1), popper(name(i)).take(db))
			return ""
		}}
		wait := listWait(name(i))
		wait.ExtraShards = f.ShardOf([]byte(name(i + 1)))
		f.transact(func(db DB) { db.Block(mover, wait) })
	}
	tx := f.NewTx()
	if err := tx.Hold(f.ShardOf([]byte("q0")), func() { push(tx.DB(0), "q0", "job") }); err != nil {
		t.Fatal(err)
	}
	f.transact(func(db DB) {
		if last := must(db.List([]byte(name(hops)))); !slices.Equal(elementsOf(&last), []string{"job"}) {
			t.Errorf("the last list has %q", elementsOf(&last))
		}
	})
	f.checkNoListeners(t)
}

func TestTimeoutRacingAPushLosesNothing(t *testing.T) {
	f := newFixture()
	var workers sync.WaitGroup
	for id := range 4 {
		workers.Go(func() {
			key := fmt.Sprint("q", id)
			for i := range 300 {
				c, wait := popper(key), listWait(key)
				wait.Timeout = time.Duration(1 + i*100)
				f.transact(func(db DB) { db.Block(c, wait) })
				f.transact(func(db DB) { push(db, key, "job") })
				got := <-c.done
				f.transact(func(db DB) {
					if left := db.Delete([]byte(key)); left == (got == "job") || len(c.done) != 0 {
						t.Errorf("took %q, left behind: %v, woken again: %v", got, left, len(c.done) != 0)
					}
				})
			}
		})
	}
	workers.Wait()
	f.checkNoListeners(t)
}

func TestDueWaiterGoesByTheStoresClock(t *testing.T) {
	f, key := newFixture(), []byte("z")
	add := func(member string, in int64) {
		f.transact(func(db DB) {
			z := must(db.SortedSet(key))
			z.Put(zset.Entry{Member: []byte(member), Score: float64(startOfTime + in)})
		})
	}
	c := &consumer{done: make(chan string, 1), take: func(db DB) string {
		z := must(db.SortedSet(key))
		e, _ := z.Pop(false)
		return fmt.Sprint(string(e.Member), " at ", db.Tx().Now()-startOfTime)
	}}
	add("late", 3_600_000)
	f.transact(func(db DB) {
		db.Block(c, Wait{Kind: KindSortedSet, Keys: [][]byte{key}, ScoreLimit: Due(time.Millisecond)})
	})
	add("soon", 2)
	select {
	case got := <-c.done:
		t.Fatalf("took %s, though the clock has stood still", got)
	case <-time.After(20 * time.Millisecond):
	}
	f.clock.ms.Add(2)
	if got := <-c.done; got != "soon at 2" {
		t.Errorf("took %s", got)
	}
	f.checkNoListeners(t)
}

// A transaction's time stands still. Its waiters must not inherit that, or a long
// script would hand out leases that have already run out.
func TestWaiterIsServedAtTheTimeWhenTheSpanEnds(t *testing.T) {
	f, c := newFixture(), popper("q")
	c.take = func(db DB) string { return fmt.Sprint(db.Tx().Now() - startOfTime) }
	f.transact(func(db DB) { db.Block(c, listWait("q")) })
	f.transact(func(db DB) {
		push(db, "q", fmt.Sprint(db.Tx().Now()))
		f.clock.ms.Add(5000)
	})
	if got := <-c.done; got != "5000" {
		t.Errorf("served at %s ms, want 5000", got)
	}
}
