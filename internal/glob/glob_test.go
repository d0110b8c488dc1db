package glob

import (
	"strings"
	"testing"

	"skipq/internal/testkit/testseed"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, s string
		want       bool
	}{
		{"", "", true}, {"", "a", false}, {"*", "", true}, {"**", "", false}, {"?", "", false},
		{"a**", "a", true}, {"a*a", "a", false}, {"*a*b", "xaxxb", true}, {"*ab*ab", "ab", false},
		{"h?llo", "hello", true}, {"h?llo", "héllo", false}, {"A", "a", false}, {"*", "a/\n\x00", true},
		{"[ab]", "b", true}, {"[^ab]", "b", false}, {"[^ab]", "c", true}, {"[!a]", "!", true},
		{"[a-c]", "b", true}, {"[c-a]", "b", true}, {"[a-c]", "d", false}, {"[!-~]", "@", true},
		{"[]", "a", false}, {"[^]", "a", true}, {"[ab", "b", true}, {"[", "[", false}, {"[^", "a", true},
		{"[a-]", "^", true}, {"[a-]", "-", false}, {`[\]]`, "]", true}, {"[*]", "*", true}, {"[*]", "a", false},
		{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true}, {`*\?\\*`, `x?\y`, true},
		{"/0.celeryev/worker.*", "/0.celeryev/worker.heartbeat", true},
	} {
		if got := Match(c.pattern, c.s); got != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.s, got)
		}
	}
}

// Each of these would take hours with backtracking, or at the product of the lengths.
func TestHostilePatterns(t *testing.T) {
	const n = 1 << 18
	s := strings.Repeat("a", 2*n)
	for i, pattern := range []string{
		strings.Repeat("a*", n) + "b",
		"*" + s[:n] + "b",
		"*" + s[:n] + "b*",
		"*" + strings.Repeat("a?", n/2) + "b*",
		"*" + strings.Repeat("?", 200) + "b*",
		"*[" + strings.Repeat("b", n) + "]*",
	} {
		if Match(pattern, s) {
			t.Errorf("pattern %d matched", i)
		}
	}
	if !Match("*"+strings.Repeat("?", MaxRun)+"*", s) || Match("*"+strings.Repeat("?", MaxRun+1)+"*", s) {
		t.Error("MaxRun is not where runs stop matching")
	}
}

// slowMatch tries every way to share s out among the stars.
func slowMatch(pattern, s string) bool {
	reached := make([]bool, len(s)+1)
	reached[0] = true
	for pattern != "" {
		set, n := token(pattern)
		next := make([]bool, len(s)+1)
		for i := range next {
			if pattern[0] == '*' {
				next[i] = reached[i] || i > 0 && next[i-1]
			} else {
				next[i] = i > 0 && reached[i-1] && set.has(s[i-1])
			}
		}
		pattern, reached = pattern[n:], next
	}
	return reached[len(s)]
}

func TestLongRunsAgainstModel(t *testing.T) {
	random := testseed.Rand(t)
	for range 100 {
		s := make([]byte, 400)
		for i := range s {
			s[i] = "ab"[random.IntN(2)]
		}
		pattern := "*"
		for _, b := range s[random.IntN(200):][:1+random.IntN(199)] {
			pattern += []string{string(b), "?", "[^c]", `\` + string(b)}[random.IntN(4)]
		}
		pattern += []string{"*", "a*", "b*", "*a", ""}[random.IntN(5)]
		if got := Match(pattern, string(s)); got != slowMatch(pattern, string(s)) {
			t.Fatalf("Match(%q, %q) = %v", pattern, s, got)
		}
	}
}

func FuzzMatch(f *testing.F) {
	f.Add(`a*[^b-d]?\**[x`, "aeef*yx")
	f.Fuzz(func(t *testing.T, pattern, s string) {
		if s == "" || len(pattern) > MaxRun {
			return
		}
		if got := Match(pattern, s); got != slowMatch(pattern, s) {
			t.Errorf("Match(%q, %q) = %v", pattern, s, got)
		}
	})
}
