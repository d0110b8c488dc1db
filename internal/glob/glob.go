// Package glob matches bytes against the patterns of KEYS, SCAN and PSUBSCRIBE.
//
// In a pattern, * stands for any bytes, ? for one byte, and [abc], [^abc] and
// [a-z] for one byte of a class. A backslash makes the next byte literal. No
// pattern is malformed: an unclosed class ends with the pattern.
//
// Stars cut a pattern into runs, each of which matches a fixed number of bytes.
// The first and the last run are tied to the ends of the subject. For the others
// the leftmost place is always the best one, so nothing backtracks and the time
// is linear in the lengths of pattern and subject.
package glob

import "strings"

// MaxRun is the most bytes that a run between two stars may stand for, if it
// has a ? or a class in it. A pattern with a longer one matches nothing: the
// search would cost the product of the two lengths.
const MaxRun = 4096

// Match reports whether pattern matches the whole of s.
func Match(pattern, s string) bool {
	if s == "" {
		// To Redis, only a lone star stands for the empty name.
		return pattern == "" || pattern == "*"
	}
	pattern, s, ok := matchRun(pattern, s)
	if !ok {
		return false
	}
	if pattern == "" {
		return s == ""
	}
	for {
		pattern = strings.TrimLeft(pattern, "*")
		r := nextRun(pattern)
		if r.width > len(s) {
			return false
		}
		pattern = pattern[len(r.text):]
		if pattern == "" {
			_, _, ok = matchRun(r.text, s[len(s)-r.width:])
			return ok
		}
		at := r.index(s)
		if at < 0 {
			return false
		}
		s = s[at+r.width:]
	}
}

// matchRun matches pattern, up to its first star, against the start of s, and
// returns what is left of both.
func matchRun(pattern, s string) (patternLeft, sLeft string, ok bool) {
	for pattern != "" && pattern[0] != '*' {
		if s == "" {
			return "", "", false
		}
		n := 1
		switch pattern[0] {
		case '?', '[', '\\':
			var set byteSet
			set, n = token(pattern)
			ok = set.has(s[0])
		default:
			ok = pattern[0] == s[0]
		}
		if !ok {
			return "", "", false
		}
		pattern, s = pattern[n:], s[1:]
	}
	return pattern, s, true
}

// A run is a piece of a pattern that has no star.
type run struct {
	text  string
	width int  // how many bytes it matches
	wild  bool // it has a ? or a class
}

func nextRun(pattern string) run {
	var r run
	end := 0
	for end < len(pattern) && pattern[end] != '*' {
		r.wild = r.wild || pattern[end] == '?' || pattern[end] == '['
		_, n := token(pattern[end:])
		end += n
		r.width++
	}
	r.text = pattern[:end]
	return r
}

// index returns the first place in s where r matches, or -1.
func (r run) index(s string) int {
	// Below this many steps, trying every place is cheaper than building a table.
	const fewSteps = 1 << 12
	switch {
	case !r.wild:
		return strings.Index(s, r.unescaped())
	case r.width > MaxRun:
		return -1
	case len(r.text)*(len(s)-r.width) > fewSteps:
		return r.shiftAnd(s)
	}
	for at := 0; at+r.width <= len(s); at++ {
		if _, _, ok := matchRun(r.text, s[at:]); ok {
			return at
		}
	}
	return -1
}

func (r run) unescaped() string {
	if len(r.text) == r.width {
		return r.text
	}
	literal := make([]byte, 0, r.width)
	for i := 0; i < len(r.text); i++ {
		if r.text[i] == '\\' && i+1 < len(r.text) {
			i++
		}
		literal = append(literal, r.text[i])
	}
	return string(literal)
}

// shiftAnd is the bit-parallel search of Baeza-Yates and Gonnet: bit i of state
// says that the run's first i+1 tokens match the bytes just read.
func (r run) shiftAnd(s string) int {
	words := (r.width + 63) / 64
	accepts := make([]uint64, 256*words)
	for i, text := 0, r.text; text != ""; i++ {
		set, n := token(text)
		text = text[n:]
		for b := range 256 {
			if set.has(byte(b)) {
				accepts[b*words+i/64] |= 1 << (i % 64)
			}
		}
	}
	state := make([]uint64, words)
	last := uint64(1) << ((r.width - 1) % 64)
	for at := range len(s) {
		carry := uint64(1)
		for w, accept := range accepts[int(s[at])*words:][:words] {
			state[w], carry = (state[w]<<1|carry)&accept, state[w]>>63
		}
		if state[words-1]&last != 0 {
			return at + 1 - r.width
		}
	}
	return -1
}
