package config

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the generated part of docs/configuration.md")

func TestManualIsCurrent(t *testing.T) {
	const path = "../../docs/configuration.md"
	const marker = "<!-- The rest is generated: go test ./internal/config -update -->\n"
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	prose, _, _ := strings.Cut(string(page), marker)
	want := prose + marker + reference()
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Error("docs/configuration.md is out of date; run: go test ./internal/config -update")
	}
}

func reference() string {
	var b strings.Builder
	for _, group := range Groups() {
		fmt.Fprintf(&b, "\n## %s\n\n| Setting | Value | Default | `CONFIG SET` | Meaning |\n|---|---|---|---|---|\n", group.Title)
		for _, setting := range group.Settings {
			byDefault, mutable := "", "no"
			if setting.Default != "" {
				byDefault = "`" + setting.Default + "`"
			}
			if setting.Mutable {
				mutable = "yes"
			}
			fmt.Fprintf(&b, "| `%s` | %s | %s | %s | %s |\n", strings.Join(setting.Names(), "`, `"),
				strings.ReplaceAll(setting.Syntax(), "|", ", "), byDefault, mutable, setting.Summary)
		}
	}
	return b.String()
}
