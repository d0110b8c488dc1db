package commands

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"skipq/internal/testkit/manual"
)

func TestReferenceIsCurrent(t *testing.T) {
	manual.Check(t, "../docs/commands.md", "go test ./commands -run Reference -update", reference())
}

func reference() string {
	headings := map[string]string{
		"sorted-set": "Sorted sets", "list": "Lists", "hash": "Hashes", "set": "Sets", "string": "Strings",
		"generic": "Keys", "pubsub": "Publish and subscribe",
	}
	var groups []string
	rows := make(map[string][]string)
	for _, cmd := range table.all {
		if cmd.run == nil {
			continue
		}
		if rows[cmd.group] == nil {
			groups = append(groups, cmd.group)
		}
		usage := strings.ReplaceAll(cmd.usage(), "|", `\|`)
		rows[cmd.group] = append(rows[cmd.group], fmt.Sprintf("| `%s` | %s |\n", usage, cmd.summary))
	}
	var b strings.Builder
	for _, group := range groups {
		heading, ok := headings[group]
		if !ok {
			heading = strings.ToUpper(group[:1]) + group[1:]
		}
		slices.Sort(rows[group])
		fmt.Fprintf(&b, "\n## %s\n\n| Command | What it does |\n|---|---|\n%s", heading, strings.Join(rows[group], ""))
	}
	return b.String()
}

// hint writes arguments back as a syntax line, as redis-cli does.
func hint(arguments []argument, separator string) string {
	var hints []string
	for _, a := range arguments {
		text := a.name
		switch a.kind {
		case "pure-token":
			text = ""
		case "block":
			text = hint(a.parts, " ")
		case "oneof":
			if text = hint(a.parts, " | "); !a.optional || a.token != "" {
				text = "<" + text + ">"
			}
		}
		if a.multiple {
			text += " [" + text + " ...]"
		}
		if text = strings.TrimSpace(a.token + " " + text); a.optional {
			text = "[" + text + "]"
		}
		hints = append(hints, text)
	}
	return strings.Join(hints, separator)
}

func TestEverySyntaxLineSurvivesAsArguments(t *testing.T) {
	for _, cmd := range table.all {
		if got := hint(parseSyntax(cmd.syntax), " "); got != cmd.syntax {
			t.Errorf("%s: %q comes back as %q", cmd.name, cmd.syntax, got)
		}
		if cmd.summary == "" {
			t.Errorf("%s has no summary", cmd.name)
		}
	}
}

func TestRepeatsFoldIntoOneArgument(t *testing.T) {
	arguments := parseSyntax("key [NX | XX] score member [score member ...]")
	if len(arguments) != 3 || arguments[1].kind != "oneof" || !arguments[2].multiple || len(arguments[2].parts) != 2 {
		t.Errorf("got %+v", arguments)
	}
}
