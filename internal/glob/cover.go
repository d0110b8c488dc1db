package glob

import "strings"

// Covers reports whether outer is sure to match all that inner does. It may say no
// where only a deeper look could say yes. It says yes if the two are equal, if inner is
// a plain name that outer matches, or if outer ends in a star and matches the plain
// start of inner.
func Covers(outer, inner string) bool {
	start, isPlain := plainStart(inner)
	return outer == inner || (isPlain || endsInStar(outer)) && Match(outer, start)
}

// plainStart returns the bytes that every match starts with, and whether they are the only match.
func plainStart(pattern string) (start string, isPlain bool) {
	var plain []byte
	for pattern != "" && strings.IndexByte("*?[", pattern[0]) < 0 {
		_, n := token(pattern)
		plain, pattern = append(plain, pattern[n-1]), pattern[n:]
	}
	return string(plain), pattern == ""
}

// endsInStar is false for a star that is escaped or in a class.
func endsInStar(pattern string) bool {
	for pattern != "" && pattern != "*" {
		_, n := token(pattern)
		pattern = pattern[n:]
	}
	return pattern == "*"
}

// Quote returns the pattern that matches only name.
func Quote(name string) string { return quoter.Replace(name) }

var quoter = strings.NewReplacer(`\`, `\\`, "*", `\*`, "?", `\?`, "[", `\[`)
