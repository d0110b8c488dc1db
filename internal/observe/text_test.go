package observe

import (
	"strconv"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

// FuzzLabel checks that a label is printable, and that the name can be read
// back from it, so that no two names share one.
func FuzzLabel(f *testing.F) {
	for _, name := range []string{"", "jobs", "é\xff", `\xff`, "\ufffd", "a\u202eb\n", `"`, "x" + strings.Repeat("é", 150), strings.Repeat("\x80", 300)} {
		f.Add(name)
	}
	f.Fuzz(func(t *testing.T, name string) {
		text := label(name)
		if text == "" || len(text) > 5*longestLabel || !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
			t.Fatalf("the label of %q is %q", name, text)
		}
		back, err := strconv.Unquote(`"` + strings.ReplaceAll(text, `"`, `\"`) + `"`)
		if name != "" && len(name) <= longestLabel {
			if err != nil || back != name {
				t.Fatalf("the label of %q reads back as %q: %v", name, back, err)
			}
		} else if err == nil || text == label(name+"x") {
			t.Fatalf("another name has the label %q", text)
		}
	})
}

func TestAnExcerptEndsBetweenCharacters(t *testing.T) {
	if got := excerpt("aéé", 4); got != "aé…" {
		t.Errorf("got %q", got)
	}
}
