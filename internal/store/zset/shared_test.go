package zset

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/anishathalye/porcupine"

	"skipq/internal/testkit/testseed"
)

func name(i int) []byte { return strconv.AppendInt([]byte("m"), int64(i), 10) }

// filled returns a set of members 0 to n-1, each with its number as its score.
func filled(n int) *Set {
	s := new(Set)
	for i := range n {
		s.Put(plain, Entry{Member: name(i), Score: float64(i)})
	}
	return s
}

type change struct {
	Entry
	popped, removed bool
}

// journal records changes in order. It yields around each, to widen the races.
type journal struct {
	mu      sync.Mutex
	changes []change
}

func (j *journal) append(c change) {
	runtime.Gosched()
	j.mu.Lock()
	j.changes = append(j.changes, c)
	j.mu.Unlock()
	runtime.Gosched()
}

func (j *journal) Put(e Entry) { j.append(change{Entry: copyOf(e)}) }

func (j *journal) Removed(member []byte) {
	j.append(change{Entry: Entry{Member: slices.Clone(member)}, removed: true})
}

// popJournal marks removals as pops.
type popJournal struct{ *journal }

func (j popJournal) Removed(member []byte) {
	j.append(change{Entry: Entry{Member: slices.Clone(member)}, removed: true, popped: true})
}

// replay applies the changes to m, checking that each was possible in its turn.
func (j *journal) replay(t *testing.T, m *model, exact bool) {
	t.Helper()
	for i, c := range j.changes {
		if !c.removed {
			m.put(c.Entry, 0)
			continue
		}
		e, ok := m.members[string(c.Member)]
		if !ok || len(m.entries) == 1 || exact && c.popped && m.rank(e) != 0 {
			t.Fatalf("change %d takes %q: present %v, rank %d of %d", i, c.Member, ok, m.rank(e), len(m.entries))
		}
		m.remove(e)
	}
}

func modelOf(s *Set) *model {
	m := newModel()
	for e := range s.Range(0, s.Len(), false) {
		m.put(copyOf(e), 0)
	}
	return m
}

func inParallel(rng *rand.Rand, workers int, work func(worker int, rng *rand.Rand)) {
	var wg sync.WaitGroup
	for worker := range workers {
		own := rand.New(rand.NewPCG(rng.Uint64(), 0))
		wg.Go(func() { work(worker, own) })
	}
	wg.Wait()
}

const contested = 5

// call is a shared operation on one of the contested members, or a pop.
type call struct {
	op            string
	member, score int
}

type answer struct {
	outcome       Outcome
	member, score int
}

// scores has the score of each contested member, or 0 if it is absent.
type scores [contested]int

func (s scores) step(c call, got answer) (bool, scores) {
	present := 0
	first := -1
	for member, score := range s {
		if score != 0 {
			present++
			if first < 0 || score < s[first] {
				first = member
			}
		}
	}
	var want answer
	switch old := s[c.member]; {
	case got.outcome == NeedExclusive:
		return c.op == "pop" || c.op == "remove" && old != 0, s
	case c.op == "score":
		want.score = old
	case c.op == "pop":
		want = answer{Removed, first, s[first]}
		s[first] = 0
	case c.op == "remove" && old == 0:
		want.outcome = Missing
	case c.op == "remove":
		want.outcome, s[c.member] = Removed, 0
	case old == 0:
		want.outcome, s[c.member] = Added, c.score
	case old == c.score:
		want.outcome = Unchanged
	default:
		want.outcome, s[c.member] = Updated, c.score
	}
	return got == want && (want.outcome != Removed || present > 1), s
}

func (c call) apply(s *Set, j *journal) answer {
	switch c.op {
	case "add":
		return answer{outcome: s.SharedAdd(name(c.member), float64(c.score), Condition{}, j)}
	case "remove":
		return answer{outcome: s.SharedRemove(name(c.member), j)}
	case "score":
		score, _ := s.SharedScore(name(c.member))
		return answer{score: int(score)}
	}
	member, score, how := s.SharedPopMin(false, nil, popJournal{j})
	if !how.OK {
		return answer{outcome: NeedExclusive}
	}
	return answer{Removed, int(member[1] - '0'), int(score)}
}

func TestSharedOperationsAreLinearizable(t *testing.T) {
	spec := porcupine.Model{
		Init: func() any { return scores{1} },
		Step: func(state, in, out any) (bool, any) { return state.(scores).step(in.(call), out.(answer)) },
	}
	rng := testseed.Rand(t)
	for range 40 {
		const workers, calls = 4, 60
		s, j := new(Set), new(journal)
		s.Put(plain, Entry{Member: name(0), Score: 1})
		s.grow(plain)
		m := modelOf(s)
		var clock atomic.Int64
		history := make([]porcupine.Operation, workers*calls)
		inParallel(rng, workers, func(worker int, rng *rand.Rand) {
			for i := range calls {
				c := call{[]string{"add", "add", "remove", "score", "pop"}[rng.IntN(5)], rng.IntN(contested), 1 + rng.IntN(4)}
				start := clock.Add(1)
				got := c.apply(s, j)
				history[worker*calls+i] = porcupine.Operation{ClientId: worker, Input: c, Call: start, Output: got, Return: clock.Add(1)}
			}
		})
		if !porcupine.CheckOperations(spec, history) {
			t.Fatalf("not linearizable: %+v", history)
		}
		j.replay(t, m, true)
		m.compare(t, s)
	}
}

func TestRecordedOrderReplays(t *testing.T) {
	for _, relaxed := range []bool{false, true} {
		t.Run(fmt.Sprint("relaxed=", relaxed), func(t *testing.T) {
			s, j := filled(2000), new(journal)
			m := modelOf(s)
			inParallel(testseed.Rand(t), 32, func(_ int, rng *rand.Rand) {
				for range 300 {
					switch member := name(rng.IntN(3000)); rng.IntN(4) {
					case 0:
						s.SharedRemove(member, j)
					case 1:
						s.SharedPopMin(relaxed, nil, popJournal{j})
					default:
						s.SharedAdd(member, float64(rng.IntN(40)), Condition{}, j)
					}
				}
			})
			j.replay(t, m, !relaxed)
			m.compare(t, s)
		})
	}
}

func TestSharedDrainLeavesTheLastMember(t *testing.T) {
	const members = 3000
	s, j := filled(members), new(journal)
	m := modelOf(s)
	inParallel(testseed.Rand(t), 16, func(worker int, _ *rand.Rand) {
		for i := members - 1; worker == 0 && i >= 0; i-- {
			s.SharedRemove(name(i), j)
		}
		for how := (PopKind{OK: true}); how.OK; {
			_, _, how = s.SharedPopMin(true, nil, popJournal{j})
		}
	})
	j.replay(t, m, false)
	m.compare(t, s)
	if last, _ := s.Min(); s.Len() != 1 || s.SharedRemove(last.Member, nil) != NeedExclusive {
		t.Fatalf("%d members are left, or the last could be removed", s.Len())
	}
}

// stall is a Recorder that keeps a pop at the head until it is closed.
type stall struct{ reached, resume chan struct{} }

func (stall) Put(Entry) {}

func (s stall) Removed([]byte) {
	close(s.reached)
	<-s.resume
}

func TestPopsRelaxWithinTheSprayWidth(t *testing.T) {
	const width, members = 200, 5000
	s, tuning := new(Set), new(Tuning)
	tuning.SprayWidth.Store(width)
	for i := range members {
		s.Put(tuning, Entry{Member: name(i), Score: float64(i)})
	}
	head := stall{make(chan struct{}), make(chan struct{})}
	var wg sync.WaitGroup
	wg.Go(func() { s.SharedPopMin(false, nil, head) })
	<-head.reached

	// Pops pile up behind the stalled one until their collisions make one spray.
	sprayed := make(chan Entry, members)
	started := 0
	for ; len(sprayed) == 0 && started < members/2; started++ {
		wg.Go(func() {
			if member, score, how := s.SharedPopMin(true, nil, nil); how.Relaxed && how.Collisions > 0 {
				sprayed <- Entry{Member: member, Score: score}
			}
		})
		runtime.Gosched()
	}
	var first Entry
	select {
	case first = <-sprayed:
	default:
	}
	close(head.resume)
	wg.Wait()
	if first.Score < 1 || int(first.Score) > width+1+len(sprayed) {
		t.Fatalf("among %d pops behind a stalled one, the first relaxed one took %+v", started, first)
	}
	if _, ok := s.Get(first.Member); ok || s.Len() != members-1-started {
		t.Fatalf("%d members are left after %d pops", s.Len(), 1+started)
	}
	checkStructure(t, s)
}
