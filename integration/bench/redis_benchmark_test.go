//go:build linux

package bench

import (
	"encoding/csv"
	"fmt"
	"os/exec"
	"strconv"
	"strings"

	"skipq/integration/internal/harness"
)

// redisBenchmark repeats the main rows with the tool that users will reach for.
func redisBenchmark(r run) page {
	var rows []row
	for _, load := range []struct {
		name            string
		depth, commands int
		add, pop        float64
	}{{"pipeline 64", 64, 1_000_000, 4, 2.5}, {"pipeline 16", 16, 1_000_000, 3, 2}, {"not pipelined", 1, 100_000, 1, 1}} {
		n := max(r.size(load.commands), 2*connections*load.depth)
		outcomes := r.compare(durable(memoryOnly, skipq, redis, valkey), func(s *harness.Server) []sample {
			added := r.runRedisBenchmark(s, load.depth, n, "ZADD", hotKey, "__rand_int__", "job:__rand_int__")
			conn := s.Dial()
			defer conn.Close()
			// A few random members come twice.
			members := int(number(r, strings.TrimSpace(conn.Do("ZCARD", hotKey)[1:])))
			if members < n*99/100 {
				r.Fatalf("%s: %d ZADDs left %d members", s.Kind, n, members)
			}
			popped := r.runRedisBenchmark(s, load.depth, members, "ZPOPMIN", hotKey)
			expect(s, 0, "ZCARD", hotKey)
			return []sample{added, popped}
		})
		rows = append(rows,
			row{label: "ZADD, " + load.name, outcomes: outcomes[0], target: load.add, ofBest: true},
			row{label: "ZPOPMIN, " + load.name, outcomes: outcomes[1], target: load.pop, ofBest: true})
	}
	var cpu [][]string
	for _, row := range rows {
		cpu = append(cpu, []string{row.label, figure(row.outcomes[0].cpu), figure(row.outcomes[1].cpu), figure(row.outcomes[2].cpu)})
	}
	return page{text: ratios(rows) + "\n" + table([]string{"The server's CPU µs a command", skipq.name, redis.name, valkey.name}, cpu)}
}

func (r run) runRedisBenchmark(s *harness.Server, depth, n int, command ...string) sample {
	args := strings.Fields(fmt.Sprintf("-h 127.0.0.1 -p %d -c %d -P %d -n %d -r %d --csv", s.Port, connections, depth, n, scoreRange))
	before := cpuTime(r, s)
	out := harness.Run(r, exec.Command(harness.Tool(r, "redis-benchmark", "redis-tools"), append(args, command...)...))
	cpu := cpuTime(r, s) - before
	lines, err := csv.NewReader(strings.NewReader(out)).ReadAll()
	if err != nil || len(lines) != 2 || len(lines[0]) < 2 || lines[0][1] != "rps" {
		r.Fatalf("redis-benchmark printed %q: %v", out, err)
	}
	return sample{value: number(r, lines[1][1]), cpu: float64(cpu.Microseconds()) / float64(n)}
}

// manyPolicies compares skipq with itself, on a queue that is too short for one
// lock, and so one look at the policies, to serve a whole pipeline.
func (r run) manyPolicies() row {
	const policies = 256
	outcomes := r.inTurn([]string{fmt.Sprint(policies, " policies"), "None"}, func(i int) []sample {
		s := r.start(durable(memoryOnly, skipq)[0])
		defer r.discard(s)
		conn := s.Dial()
		defer conn.Close()
		for p := range policies * (1 - i) {
			conn.Expect("+OK\r\n", "ZPOLICY", "SET", "*o*:"+strconv.Itoa(p)+"*", "MAXDELIVERIES", "5")
		}
		return []sample{r.handOver(s, 0, r.size(500_000))}
	})
	return row{label: "ZADD and BZPOPMIN, from empty", outcomes: outcomes[0], target: 0.9}
}
