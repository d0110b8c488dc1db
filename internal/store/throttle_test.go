package store

import (
	"slices"
	"testing"
	"time"

	"skipq/internal/store/effect"
	"skipq/internal/testkit/testseed"
)

// admitted returns how many of want jobs the named list gives, if it has that many.
func (s *Store) admitted(name string, want int) (n int) {
	s.transact(func(db DB) {
		list := must(db.List([]byte(name)))
		for range want {
			list.Push(Back, nil)
		}
		n = db.Admit([]byte(name), KindList, want)
		list.Drop(Front, want)
	})
	return n
}

func TestARateHoldsInEveryStretchAndIsNearlyReached(t *testing.T) {
	const rate, period, periods = 500, 2000, 20
	f, r := newFixture(), testseed.Rand(t)
	f.transact(func(db DB) {
		db.SetPolicy(Policy{Pattern: "*", Lists: true, Rate: rate, Period: period * time.Millisecond})
	})
	var times []int64
	for f.clock.ms.Load() < startOfTime+periods*period {
		for range f.admitted("q", 1+r.IntN(8)) {
			times = append(times, f.clock.ms.Load())
		}
		f.clock.ms.Add(r.Int64N(4))
	}
	for i := rate; i < len(times); i++ {
		if gap := times[i] - times[i-rate]; gap <= period {
			t.Fatalf("%d takes within %d ms", rate+1, gap)
		}
	}
	if len(times) < rate*periods*97/100 {
		t.Errorf("%d takes, where %d were allowed", len(times), rate*periods)
	}
	if n := len(f.takes.AppendEffects(nil)); n > 101 {
		t.Errorf("the window has %d batches", n)
	}
	f.used.Add(-f.takes.DropOld(f.clock.ms.Load() + period + 1))
	if f.Used() != 0 {
		t.Errorf("%d bytes are left of old takes", f.Used())
	}
}

func TestThrottlesOutliveAReplayAndASnapshot(t *testing.T) {
	f := newFixture()
	policy := Policy{Pattern: "q*", Lists: true, Rate: 5, Period: time.Hour, InFlight: 7, MaxLen: 9, MaxDeliveries: 2, DeadLetter: "morgue"}
	f.transact(func(db DB) {
		db.SetPolicy(policy)
		db.SetPaused([]byte("held"), true)
		db.SetPaused([]byte("freed"), true)
		db.SetPaused([]byte("freed"), false)
	})
	f.admitted("q", 3)
	snap := must(f.Snapshot(func() {}))
	defer snap.Close()
	var image [][]byte
	if err := snap.Each(func(head, tail []byte) error { image = append(image, slices.Concat(head, tail)); return nil }); err != nil {
		t.Fatal(err)
	}
	for _, s := range []*Store{replayed(t, f.log.records), replayed(t, image)} {
		s.transact(func(db DB) {
			if got := *db.PolicyFor([]byte("q"), KindList); got != policy {
				t.Errorf("the policy is %+v", got)
			}
		})
		if q, held, freed := s.admitted("q", 9), s.admitted("held", 9), s.admitted("freed", 9); q != 2 || held != 0 || freed != 9 {
			t.Errorf("admitted %d, %d and %d", q, held, freed)
		}
		s.Reset()
		if s.admitted("q", 9)+s.admitted("held", 9) != 18 || s.Used() != 0 || s.BoundsLists() {
			t.Error("a throttle outlived a reset")
		}
	}
}

func TestASortedSetsPolicyLeavesListsAloneAndStaysInFormat1(t *testing.T) {
	f := newFixture()
	f.transact(func(db DB) { db.SetPolicy(Policy{Pattern: "jobs:*", MaxLen: 1}) })
	if effect.Op(f.log.records[0][0]) != effect.PolicySet || f.BoundsLists() {
		t.Errorf("it wrote effect %d", f.log.records[0][0])
	}
	f.transact(func(db DB) {
		db.SetPolicy(Policy{Pattern: "j*", Lists: true, MaxLen: 2})
		name := []byte("jobs:mail")
		if set, list := db.PolicyFor(name, KindSortedSet), db.PolicyFor(name, KindList); set.MaxLen != 1 || list.MaxLen != 2 {
			t.Errorf("a set has %+v and a list %+v", set, list)
		}
	})
	if !f.MayBoundList([]byte("jobs:mail")) || f.MayBoundList([]byte("mail:3")) {
		t.Error("MayBoundList does not follow the patterns")
	}
}
