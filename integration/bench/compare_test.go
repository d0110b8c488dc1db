//go:build linux

package bench

import (
	"flag"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"skipq/integration/internal/harness"
)

var rounds = flag.Int("rounds", 3, "rounds of each comparison, of which the median counts")

// run is one section's run.
type run struct {
	testing.TB
	rounds int
	// shrink divides every size. It is 1 except in the test of the benchmark itself.
	shrink int
}

func (r run) size(n int) int { return max(n/r.shrink, 1) }

// A sample is one measurement. What value means is up to its row.
type sample struct {
	value float64
	// cpu is the server's microseconds a command.
	cpu float64
	// These are milliseconds a round trip.
	p50, p99, p999, longest float64
}

// A contender is a server with its flags.
type contender struct {
	name string
	kind harness.Kind
	args []string
}

func (c contender) with(name string, args ...string) contender {
	return contender{name, c.kind, slices.Concat(c.args, args)}
}

const memoryOnly = "memory only"

// durable returns the contenders with the given appendfsync, or with no persistence.
func durable(policy string, contenders ...contender) []contender {
	args := []string{"--appendonly", "yes", "--appendfsync", policy, "--save", ""}
	if policy == memoryOnly {
		args = []string{"--appendonly", "no", "--save", ""}
	}
	all := make([]contender, len(contenders))
	for i, c := range contenders {
		all[i] = c.with(c.name, args...)
	}
	return all
}

var (
	skipq  = contender{name: "skipq", kind: harness.KindSkipq}
	redis  = contender{name: "Redis", kind: harness.KindRedis}
	valkey = contender{name: "Valkey", kind: harness.KindValkey}
)

// everyone is skipq, Redis, and then the other peers.
func everyone() []contender {
	threads := strconv.Itoa(ioThreads())
	return []contender{
		skipq, redis, valkey,
		redis.with("Redis, I/O threads", "--io-threads", threads, "--io-threads-do-reads", "yes"),
		valkey.with("Valkey, I/O threads", "--io-threads", threads),
	}
}

func (r run) start(c contender) *harness.Server {
	return harness.Start(r, harness.Options{Kind: c.kind, Plain: true, Args: c.args})
}

func (r run) discard(s *harness.Server) {
	s.Kill()
	if err := os.RemoveAll(s.Dir); err != nil {
		r.Fatal(err)
	}
}

// An outcome is one contender's medians.
type outcome struct {
	name string
	sample
}

// compare runs trial on a fresh server of each contender in turn, round after
// round. For each sample that trial gives, it returns the outcomes by contender.
func (r run) compare(contenders []contender, trial func(s *harness.Server) []sample) [][]outcome {
	names := make([]string, len(contenders))
	for i, c := range contenders {
		names[i] = c.name
	}
	return r.inTurn(names, func(i int) []sample {
		s := r.start(contenders[i])
		defer r.discard(s)
		return trial(s)
	})
}

func (r run) inTurn(names []string, trial func(contender int) []sample) [][]outcome {
	taken := make([][][]sample, len(names)) // by contender, round and row
	for range r.rounds {
		for i := range names {
			taken[i] = append(taken[i], trial(i))
		}
	}
	rows := make([][]outcome, len(taken[0][0]))
	for row := range rows {
		for i, name := range names {
			median := func(field func(sample) float64) float64 {
				var values []float64
				for _, round := range taken[i] {
					values = append(values, field(round[row]))
				}
				slices.Sort(values)
				return values[len(values)/2]
			}
			rows[row] = append(rows[row], outcome{name, sample{
				median(func(s sample) float64 { return s.value }), median(func(s sample) float64 { return s.cpu }),
				median(func(s sample) float64 { return s.p50 }), median(func(s sample) float64 { return s.p99 }),
				median(func(s sample) float64 { return s.p999 }), median(func(s sample) float64 { return s.longest }),
			}})
		}
	}
	return rows
}

// procFields returns the words of one of the server's files in /proc, after marker.
func procFields(t testing.TB, s *harness.Server, file, marker string) []string {
	text, err := os.ReadFile(fmt.Sprintf("/proc/%d/%s", s.Pid(), file))
	_, rest, found := strings.Cut(string(text), marker)
	if !found {
		t.Fatalf("no %q in the server's %s: %v", marker, file, err)
	}
	return strings.Fields(rest)
}

func number(t testing.TB, text string) float64 {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// cpuTime is the user and system time of the server and of the children that it has reaped.
func cpuTime(t testing.TB, s *harness.Server) time.Duration {
	// This is the id that clock_getcpuclockid gives. It counts nanoseconds, where /proc counts ticks.
	var own unix.Timespec
	if err := unix.ClockGettime(^int32(s.Pid())<<3|2, &own); err != nil {
		t.Fatal(err)
	}
	const tick = 10 * time.Millisecond
	total := time.Duration(own.Nano())
	for _, ticks := range procFields(t, s, "stat", ") ")[13:15] {
		total += time.Duration(number(t, ticks)) * tick
	}
	return total
}

func residentBytes(t testing.TB, s *harness.Server) float64 {
	return number(t, procFields(t, s, "status", "VmRSS:")[0]) * 1024
}

// expect checks that a load did what it is taken to have done.
func expect(s *harness.Server, n int, command ...string) {
	conn := s.Dial()
	defer conn.Close()
	conn.Expect(fmt.Sprintf(":%d\r\n", n), command...)
}
