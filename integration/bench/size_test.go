//go:build linux

package bench

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"skipq/integration/internal/harness"
)

// growth is what load adds to the server's resident memory, divided by n.
func (r run) growth(s *harness.Server, n int, load func()) []sample {
	before := residentBytes(r, s)
	load()
	return []sample{{value: (residentBytes(r, s) - before) / float64(n)}}
}

func memory(r run) page {
	contenders := durable(memoryOnly, skipq, redis, valkey)
	perMember := func(members shape, n int) []outcome {
		return r.compare(contenders, func(s *harness.Server) []sample {
			return r.growth(s, n, func() { r.fill(s, members, 16, 0, n) })
		})[0]
	}
	sets := r.size(100_000)
	perSet := r.compare(contenders, func(s *harness.Server) []sample {
		defer expect(s, sets, "DBSIZE")
		return r.growth(s, sets, func() {
			drive(r, s, share(connections, 16, 0, 3*sets, func(b *batch, r *rand.Rand, i int) {
				b.command(2, "ZADD", "set:"+strconv.Itoa(i/3))
				b.int(r.Int64N(scoreRange))
				b.member(i, 16)
			}))
		})
	})[0]
	perStream := r.compare(contenders, func(s *harness.Server) []sample {
		streams := r.size(20_000)
		defer expect(s, streams, "DBSIZE")
		return r.growth(s, streams, func() {
			drive(r, s, share(connections, 16, 0, streams, func(b *batch, _ *rand.Rand, i int) {
				b.command(1, "XADD", "results:"+strconv.Itoa(i), "MAXLEN", "~", "10", "*", "type", "1", "return_value")
				b.member(i, 16)
			}))
		})
	})[0]
	return page{text: ratios([]row{
		{label: "A 16-byte member, of 1.5 million", outcomes: perMember(randomScores, r.size(1_500_000)), unit: "B", target: 0.8, ofBest: true},
		{label: "A 1 KB member, of 300,000", outcomes: perMember(largeMembers, r.size(300_000)), unit: "B"},
		{label: "A set of 3 members, of 100,000", outcomes: perSet, unit: "B", target: 1.3, ofBest: true},
		{label: "A stream of one entry, of 20,000", outcomes: perStream, unit: "B", target: 1},
	})}
}

var sizes = []int{1_000_000, 10_000_000}

// scale compares skipq with itself: at each size it adds and then pops the same
// number of members.
func scale(r run) page {
	outcomes := r.inTurn([]string{millions(sizes[1]), millions(sizes[0])}, func(i int) []sample {
		s, n, more := r.start(durable(memoryOnly, skipq)[0]), r.size(sizes[1-i]), r.size(500_000)
		defer r.discard(s)
		bytes := r.growth(s, n, func() { r.fill(s, randomScores, 64, 0, n) })[0]
		added := r.fill(s, randomScores, 64, n, n+more)
		popped := drive(r, s, share(connections, 64, 0, more, always("ZPOPMIN", hotKey)))
		return []sample{{value: 1e9 / added.value}, {value: 1e9 / popped.value}, bytes}
	})
	return page{text: ratios([]row{
		{label: "ZADD, pipeline 64", outcomes: outcomes[0], unit: "ns", target: 2},
		{label: "ZPOPMIN, pipeline 64", outcomes: outcomes[1], unit: "ns", target: 2},
		{label: "Resident memory a member", outcomes: outcomes[2], unit: "B", target: 1.1},
	})}
}

func restart(r run) page {
	contenders := durable("everysec", skipq, redis)
	for i, c := range contenders {
		contenders[i] = c.with(c.name, "--auto-aof-rewrite-percentage", "0")
	}
	var rows []row
	for _, size := range sizes {
		n := r.size(size)
		outcomes := r.compare(contenders, func(s *harness.Server) []sample {
			// Ten members to a command make the filling quicker, and favour Redis's replay.
			drive(r, s, share(connections, 8, 0, n/10, func(b *batch, r *rand.Rand, i int) {
				b.command(20, "ZADD", hotKey)
				for j := range 10 {
					b.int(r.Int64N(scoreRange))
					b.member(10*i+j, 16)
				}
			}))
			fromJournal := r.timeRestart(s, n)
			pause, added := r.pauseInSnapshot(s, n)
			return []sample{fromJournal, r.timeRestart(s, n+added), pause}
		})
		rows = append(rows,
			row{label: "Restart from the journal, " + millions(size), outcomes: outcomes[0], unit: "s", target: 1},
			row{label: "Restart from a snapshot, " + millions(size), outcomes: outcomes[1], unit: "s", target: 1},
			row{label: "Longest pause in a snapshot, " + millions(size), outcomes: outcomes[2], unit: "ms", target: 10, absolute: true})
	}
	return page{text: ratios(rows)}
}

func (r run) timeRestart(s *harness.Server, members int) sample {
	s.Stop() // killed, Redis may lose its last second; neither takes a snapshot here
	start := time.Now()
	s.Start()
	defer expect(s, members, "ZCARD", hotKey)
	return sample{value: time.Since(start).Seconds()}
}

// pauseInSnapshot adds a member every millisecond from before a snapshot begins
// until it has ended, and returns the longest round trip and how many it added.
func (r run) pauseInSnapshot(s *harness.Server, first int) (sample, int) {
	var ended atomic.Bool
	added, random := 0, rand.New(rand.NewPCG(0, 0))
	writer := script(func(b *batch) {
		if !ended.Load() {
			randomScores.add(b, random, first+added)
			added++
			b.after = time.Duration(added) * time.Millisecond
		}
	})
	longest := drive(r, s, []client{writer, &snapshotter{ended: &ended}}).longest
	return sample{value: longest}, added
}

// snapshotter starts a snapshot, and watches INFO for its end.
type snapshotter struct {
	ended *atomic.Bool
	turns int
}

func (s *snapshotter) next(b *batch) {
	s.turns++
	b.after = time.Duration(s.turns) * 20 * time.Millisecond
	if s.turns == 1 {
		b.command(0, "BGREWRITEAOF")
	} else if !s.ended.Load() {
		b.command(0, "INFO", "persistence")
	}
}

func (s *snapshotter) got(reply []byte) {
	has := func(field string) bool { return slices.Contains(strings.Fields(string(reply)), field) }
	s.ended.Store(has("aof_rewrite_in_progress:0") && has("aof_rewrite_scheduled:0") && has("aof_rewrites:1"))
}
