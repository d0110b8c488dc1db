//go:build linux

package bench

import "skipq/integration/internal/harness"

// users runs the cheapest commands, where a check of permissions weighs most.
func users(r run) page {
	n := r.size(1_000_000)
	var rows []row
	for _, user := range []struct {
		label string
		rules []any
	}{
		{"no limits", nil},
		{"a few key patterns", []any{"resetkeys", "~mail:*", "%R~*:results", "~" + hotKey, "-flushall"}},
	} {
		outcomes := r.compare(durable(memoryOnly, skipq, redis, valkey), func(s *harness.Server) []sample {
			if err := s.Client().Do(r.Context(), append([]any{"ACL", "SETUSER", "default"}, user.rules...)...).Err(); err != nil {
				r.Fatal(err)
			}
			return r.fillAndDrain(s, randomScores, 64, n)
		})
		for i, label := range pipelinedLabels[:2] {
			rows = append(rows, row{label: label + ", " + user.label, outcomes: outcomes[i], target: 1})
		}
	}
	return page{text: ratios(rows)}
}
