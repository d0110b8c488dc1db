package differential

import (
	"slices"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// TestCommandTable goes through the commands that skipq shares with the
// references. Each must be generated, and declared as one of them declares it.
func TestCommandTable(t *testing.T) {
	skipq, valkey, redis := harness.Skipq(t).Dial(), harness.Valkey(t).Dial(), harness.Redis(t).Dial()
	generated := map[string]bool{}
	for _, sc := range scenarios {
		for _, f := range sc.families {
			for name := range f {
				generated[name] = true
			}
		}
	}
	list, _ := parse(skipq.Do("COMMAND", "LIST"))
	names := list.texts()
	for name := range exempt {
		if generated[name] || !slices.Contains(names, name) {
			t.Errorf("%s is exempt, but is generated or is no command", name)
		}
	}
	for _, name := range names {
		got, newer, older := declaration(skipq, name), declaration(valkey, name), declaration(redis, name)
		if newer == nil && older == nil {
			continue // skipq's own
		}
		isContainer := slices.ContainsFunc(names, func(other string) bool { return strings.HasPrefix(other, name+"|") })
		if !generated[name] && exempt[name] == "" && !isContainer && !strings.HasSuffix(name, "|help") {
			t.Errorf("%s needs a pattern in syntax_test.go, or a reason to be exempt", name)
		}
		if slices.Contains([]string{"spublish", "ssubscribe", "sunsubscribe"}, name) {
			got = got[:3] // Redis counts their channels as keys, for a cluster's sake
		}
		if name == "wait" || name == "waitaof" {
			got = got[:2] // Their flags changed both just before 7.2 and just after
		}
		for i := range got {
			if (newer == nil || got[i] != newer[i]) && (older == nil || got[i] != older[i]) {
				t.Errorf("COMMAND INFO %s: skipq %q, Valkey %q, Redis %q", name, got, newer, older)
				break
			}
		}
	}
}

// declaration returns a command's name, arity, flags and key positions, or nil.
func declaration(conn *harness.Conn, name string) (fields []string) {
	info, _ := parse(conn.Do("COMMAND", "INFO", name))
	all := info.items[0].items
	for _, field := range all[:min(len(all), 6)] {
		if !field.is("*") {
			fields = append(fields, field.String())
			continue
		}
		// skipq has no asynchronous loading, and Valkey has let more run during a script.
		flags := slices.DeleteFunc(field.texts(), func(flag string) bool {
			return flag == "no_async_loading" || flag == "allow_busy" && strings.HasPrefix(name, "client|")
		})
		fields = append(fields, strings.Join(flags, " "))
	}
	return fields
}
