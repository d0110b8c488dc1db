package glob

import "testing"

func TestCovers(t *testing.T) {
	for _, c := range []struct {
		outer, inner string
		want         bool
	}{
		{"*", "*:mail", true}, {"jobs:*", "jobs:mail:*", true}, {"jobs:*", "jobs:?", true}, {"j?bs", "jobs", true},
		{"*:mail", "*:mail", true}, {"a?b", `a\*b`, true}, {"*:q:*", "app:q:*", true},
		{"jobs:*", "jobs*", false}, {"jobs:?", "jobs:*", false}, {`a\*`, `a\**`, false}, {"a[*", `a\**`, false},
	} {
		if got := Covers(c.outer, c.inner); got != c.want {
			t.Errorf("Covers(%q, %q) = %v", c.outer, c.inner, got)
		}
	}
}

// TestCoversIsSound tries every pair of short patterns on every short name.
func TestCoversIsSound(t *testing.T) {
	upTo := func(length int, alphabet string) []string {
		all := []string{""}
		for i := 0; len(all[i]) < length; i++ {
			for _, letter := range alphabet {
				all = append(all, all[i]+string(letter))
			}
		}
		return all
	}
	patterns, names := upTo(3, `ab*?[\`), upTo(3, `ab*\`)
	for _, outer := range patterns {
		for _, inner := range patterns {
			if !Covers(outer, inner) {
				continue
			}
			for _, name := range names {
				if Match(inner, name) && !Match(outer, name) {
					t.Fatalf("%q is said to cover %q, but does not match %q", outer, inner, name)
				}
			}
		}
	}
}
