package lcs

import (
	"slices"
	"testing"
)

func TestFind(t *testing.T) {
	for _, c := range []struct {
		a, b string
		want []Run
	}{
		{"", "abc", nil},
		{"abc", "xyz", nil},
		{"same", "same", []Run{{0, 0, 4}}},
		{"job list", "jam lit", []Run{{7, 6, 1}, {3, 3, 3}, {0, 0, 1}}},
		// Of two equally long answers, the one that ends later in a wins.
		{"ab", "ba", []Run{{1, 0, 1}}},
		{"ab", "bax", []Run{{1, 0, 1}}},
		{"abx", "ba", []Run{{1, 0, 1}}},
	} {
		if got := Find([]byte(c.a), []byte(c.b)); !slices.Equal(got, c.want) {
			t.Errorf("Find(%q, %q) = %v, want %v", c.a, c.b, got, c.want)
		}
	}
}
