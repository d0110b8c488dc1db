package config

import (
	"fmt"
	"strings"
	"testing"

	"skipq/internal/testkit/manual"
)

func TestManualIsCurrent(t *testing.T) {
	manual.Check(t, "../../docs/configuration.md", "go test ./internal/config -update", reference())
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
