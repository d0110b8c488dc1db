package manual

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// commandsOfRedis72 asks Valkey, which began as Redis 7.2 and dates each command.
// A subcommand is spelt "CLIENT PAUSE".
func commandsOfRedis72(t *testing.T) (names []string) {
	docs, err := harness.Valkey(t).Client().Do(t.Context(), "COMMAND", "DOCS").Result()
	if err != nil {
		t.Fatal(err)
	}
	oldEnough := regexp.MustCompile(`^([1-6]\.|7\.[0-2]\.)`)
	var add func(docs any)
	add = func(docs any) {
		commands, _ := docs.(map[any]any)
		for name, doc := range commands {
			if doc := doc.(map[any]any); oldEnough.MatchString(doc["since"].(string)) {
				names = append(names, spelt(name.(string)))
				add(doc["subcommands"])
			}
		}
	}
	add(docs)
	return names
}

func spelt(name string) string { return strings.ToUpper(strings.ReplaceAll(name, "|", " ")) }

func TestDifferencesNameExactlyTheMissingCommands(t *testing.T) {
	t.Parallel()
	names, err := harness.Skipq(t).Client().CommandList(t.Context(), nil).Result()
	if err != nil {
		t.Fatal(err)
	}
	has, hasSubcommands := map[string]bool{}, map[string]bool{}
	for _, name := range names {
		has[spelt(name)] = true
		if parent, _, ok := strings.Cut(spelt(name), " "); ok {
			hasSubcommands[parent] = true
		}
	}
	// A command that is missing, or that has one answer to all its subcommands, stands for them.
	missing := map[string]bool{}
	for _, name := range commandsOfRedis72(t) {
		if parent, _, sub := strings.Cut(name, " "); !has[name] && (!sub || hasSubcommands[parent]) {
			missing[name] = true
		}
	}

	_, section, _ := strings.Cut(read(t, filepath.Join(harness.Root(t), "docs", "differences.md")), "\n## What is missing\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, cell := range regexp.MustCompile(`(?m)^\|[^|]*\|([^|]*)\|`).FindAllStringSubmatch(section, -1) {
		for _, name := range regexp.MustCompile("`(.*?)`").FindAllStringSubmatch(cell[1], -1) {
			if !missing[name[1]] {
				t.Errorf("the page lists %s, which skipq has, Redis 7.2 lacks, or the page has listed already", name[1])
			}
			delete(missing, name[1])
		}
	}
	if len(missing) > 0 {
		t.Errorf("the page does not list these as missing: %s", strings.Join(slices.Sorted(maps.Keys(missing)), ", "))
	}
}
