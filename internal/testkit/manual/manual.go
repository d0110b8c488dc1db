// Package manual lets a test keep the generated part of a page in docs current.
// With -update the test rewrites that part instead of checking it.
package manual

import (
	"flag"
	"os"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the generated pages of the manual")

// Check fails the test unless the page at path ends with generated, after a
// comment that names command as the way to bring it up to date.
func Check(t *testing.T, path, command, generated string) {
	t.Helper()
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	marker := "<!-- The rest is generated: " + command + " -->\n"
	prose, _, _ := strings.Cut(string(page), marker)
	want := prose + marker + generated
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Errorf("%s is out of date; run: %s", path, command)
	}
}
