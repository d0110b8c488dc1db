package redisconf

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
)

const (
	byteOrderMark = "\ufeff"
	blanks        = " \t\v\f"
)

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// parse calls directive with the words of each line that has any.
func parse(path string, content []byte, directive func(words []string) error) error {
	text, err := decode(content)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	// Some DOS tools end a file with Ctrl-Z.
	text = strings.TrimSuffix(lineEnds.Replace(text), "\x1a")
	number := 0
	for line := range strings.SplitSeq(text, "\n") {
		number++
		// Joining files leaves marks in the middle.
		line = strings.TrimLeft(line, byteOrderMark+blanks)
		if line == "" || line[0] == '#' {
			continue
		}
		words, err := split(line)
		if err == nil {
			err = directive(words)
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", path, number, err)
		}
	}
	return nil
}

// decode turns UTF-16 into UTF-8. Other text keeps its bytes, as in Redis, so a
// password means the same to both. A file starts with an ASCII character, whose
// zero byte gives UTF-16 away where there is no byte-order mark.
func decode(content []byte) (string, error) {
	var order binary.ByteOrder
	switch {
	case len(content) < 2:
	case bytes.HasPrefix(content, []byte{0xff, 0xfe}), content[1] == 0:
		order = binary.LittleEndian
	case bytes.HasPrefix(content, []byte{0xfe, 0xff}), content[0] == 0:
		order = binary.BigEndian
	}
	text := string(content)
	if order != nil {
		if len(content)%2 != 0 {
			return "", errors.New("it starts as UTF-16 but ends in half a character; save it as UTF-8")
		}
		units := make([]uint16, len(content)/2)
		for i := range units {
			units[i] = order.Uint16(content[2*i:])
		}
		text = string(utf16.Decode(units))
	}
	if strings.Contains(text, "\x00") {
		return "", errors.New("it is not text in UTF-8 or UTF-16; save it as UTF-8")
	}
	return text, nil
}

var (
	errQuotes    = errors.New("unbalanced quotes")
	errLookalike = errors.New("a typographic quote or an invisible character stands outside quotes; " +
		"retype it, or put plain quotes around the value if it is meant")
)

// split cuts a line into words at blanks outside quotes.
func split(line string) (words []string, err error) {
	for line != "" {
		end := strings.IndexAny(line, blanks+`"'`)
		if end < 0 {
			end = len(line)
		}
		word := line[:end]
		if strings.ContainsFunc(word, isLookalike) {
			return nil, errLookalike
		}
		if line = line[end:]; line != "" && (line[0] == '"' || line[0] == '\'') {
			var quoted string
			if quoted, line, err = unquote(line); err != nil {
				return nil, err
			}
			word += quoted
		}
		words = append(words, word)
		line = strings.TrimLeft(line, blanks)
	}
	return words, nil
}

// isLookalike reports whether r passes for a quote, a blank or nothing at all.
// Text pasted from a web page has these, and they would end up in a password.
func isLookalike(r rune) bool {
	return strings.ContainsRune("“”‘’", r) || unicode.In(r, unicode.Zs, unicode.Cf)
}

// unquote reads the quoted text at the start of line, which must end its word.
// Double quotes take the escapes \n, \r, \t, \b, \a and \xHH; single ones only \'.
func unquote(line string) (text, rest string, err error) {
	quote := line[0]
	var out []byte
	for rest = line[1:]; rest != ""; {
		b, n := rest[0], 1
		switch {
		case b == quote:
			if len(rest) > 1 && strings.IndexByte(blanks, rest[1]) < 0 {
				return "", "", errQuotes
			}
			return string(out), rest[1:], nil
		case b == '\\' && len(rest) > 1 && (quote == '"' || rest[1] == quote):
			b, n = unescape(rest)
		}
		out, rest = append(out, b), rest[n:]
	}
	return "", "", errQuotes
}

// unescape returns the byte that the escape at the start of s stands for, and
// the escape's length.
func unescape(s string) (b byte, n int) {
	if s[1] == 'x' && len(s) >= 4 {
		if code, err := strconv.ParseUint(s[2:4], 16, 8); err == nil {
			return byte(code), 4
		}
	}
	if i := strings.IndexByte("nrtba", s[1]); i >= 0 {
		return "\n\r\t\b\a"[i], 2
	}
	return s[1], 2
}
