// Package corpus holds scripts that touch no data, with the replies that Redis
// 7.0 gave to them, and grammars that generate more. It is for tests.
//
// In its files a script is followed by a line of "-->" and its quoted reply, a
// second such line if the reply differs in RESP3, and a blank line. <sha>
// stands for the script's SHA-1.
package corpus

import (
	"crypto/sha1"
	"embed"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

//go:embed *.txt
var files embed.FS

var entry = regexp.MustCompile(`(?s:(.*?))\n--> (.*)\n(?:--> (.*)\n)?\n?`)

// A Case is a script and its reply.
type Case struct {
	Source string
	Reply  map[int]string // by protocol
}

// Cases returns every case.
func Cases(t testing.TB) []Case {
	t.Helper()
	names, err := files.ReadDir(".")
	if err != nil {
		t.Fatal(err)
	}
	var cases []Case
	for _, name := range names {
		text, err := files.ReadFile(name.Name())
		if err != nil {
			t.Fatal(err)
		}
		for _, parts := range entry.FindAllStringSubmatch(string(text), -1) {
			reply := func(quoted string) string {
				s, err := strconv.Unquote(quoted)
				if err != nil {
					t.Fatalf("%s: the reply %s: %v", name.Name(), quoted, err)
				}
				return strings.ReplaceAll(s, "<sha>", fmt.Sprintf("%x", sha1.Sum([]byte(parts[1]))))
			}
			if parts[3] == "" {
				parts[3] = parts[2]
			}
			cases = append(cases, Case{parts[1], map[int]string{2: reply(parts[2]), 3: reply(parts[3])}})
		}
	}
	if len(cases) == 0 {
		t.Fatal("the corpus is empty")
	}
	return cases
}
