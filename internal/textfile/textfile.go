// Package textfile reads files that people edit, whatever their editor made of them:
// with a byte-order mark, in UTF-16, or with the line ends of any system.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode"
	"unicode/utf16"
)

// MaxSize is the most bytes that Read takes.
const MaxSize = 16 << 20

// Blanks are the bytes that separate the words of a line.
const Blanks = " \t\v\f"

const byteOrderMark = "\ufeff"

var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Read returns the content of a file of at most MaxSize bytes.
func Read(file *os.File) ([]byte, error) {
	content, err := io.ReadAll(io.LimitReader(file, MaxSize+1))
	if err == nil && len(content) > MaxSize {
		err = fmt.Errorf("%s is over %d MiB, too large for a configuration file", file.Name(), MaxSize>>20)
	}
	return content, err
}

// EachLine calls take with each line that is neither empty nor a comment, and with its
// place, such as "skipq.conf:12". It stops at an error, which it gives that place.
func EachLine(path string, content []byte, take func(where, line string) error) error {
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
		line = strings.TrimLeft(line, byteOrderMark+Blanks)
		if line == "" || line[0] == '#' {
			continue
		}
		where := fmt.Sprintf("%s:%d", path, number)
		if err := take(where, line); err != nil {
			return fmt.Errorf("%s: %w", where, err)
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

// IsLookalike reports whether r passes for a quote, a blank or nothing at all.
// Text pasted from a web page has these, and they would end up in a password.
func IsLookalike(r rune) bool {
	return strings.ContainsRune("“”‘’", r) || r != ' ' && unicode.In(r, unicode.Zs, unicode.Cf)
}
