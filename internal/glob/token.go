package glob

// A byteSet has one bit for each value of a byte.
type byteSet [4]uint64

func (s *byteSet) has(b byte) bool { return s[b/64]&(1<<(b%64)) != 0 }

func (s *byteSet) add(b byte) { s[b/64] |= 1 << (b % 64) }

func (s *byteSet) addRange(low, high byte) {
	const all = ^uint64(0)
	for w := int(low) / 64; w <= int(high)/64; w++ {
		s[w] |= all << max(int(low)-w*64, 0) & (all >> max(w*64+63-int(high), 0))
	}
}

func (s *byteSet) invert() {
	for w := range s {
		s[w] = ^s[w]
	}
}

// token reads the piece at the start of pattern that stands for one byte. It
// returns the bytes that the piece accepts, and its length.
func token(pattern string) (set byteSet, n int) {
	switch {
	case pattern[0] == '[':
		return class(pattern)
	case pattern[0] == '?':
		set.invert()
	case pattern[0] == '\\' && len(pattern) > 1:
		set.add(pattern[1])
		return set, 2
	default:
		set.add(pattern[0])
	}
	return set, 1
}

func class(pattern string) (set byteSet, n int) {
	n = 1
	negated := len(pattern) > 1 && pattern[1] == '^'
	if negated {
		n++
	}
	for n < len(pattern) && pattern[n] != ']' {
		switch rest := pattern[n:]; {
		case rest[0] == '\\' && len(rest) > 1:
			set.add(rest[1])
			n += 2
		case len(rest) > 2 && rest[1] == '-':
			set.addRange(min(rest[0], rest[2]), max(rest[0], rest[2]))
			n += 3
		default:
			set.add(rest[0])
			n++
		}
	}
	if negated {
		set.invert()
	}
	return set, min(n+1, len(pattern))
}
