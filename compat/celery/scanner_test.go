package celery

import (
	"encoding/json"
	"maps"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestScannerRefusesBrokenObjects(t *testing.T) {
	for _, text := range []string{
		`{`, `{"a"}`, `{"a":}`, `{"a": 1,}`, `{"a": 1 "b": 2}`, `{a: 1}`, `{"a": [1}`, `{"a": "b\"}`, `{"a": , "b": 1}`, `{"a": ]}`,
	} {
		s := scanner{text: text}
		for key := range s.members() {
			if key != "a" {
				t.Errorf("%s has the key %q", text, key)
			}
		}
		if !s.broken {
			t.Errorf("%s passed", text)
		}
	}
}

// FuzzScanner holds the scanner to encoding/json on whatever that accepts.
func FuzzScanner(f *testing.F) {
	f.Add(sent)
	f.Add(` { "a\\" : "\\\"" , "\u0062":[ {"c":"]"}, -1e3 ],"":null,"d":{} } `)
	f.Fuzz(func(t *testing.T, text string) {
		s, got := scanner{text: text}, map[string]string{}
		for key := range s.members() {
			start := s.at
			s.string()
			got[key] = strings.TrimSpace(text[start:s.at])
		}
		var want map[string]json.RawMessage
		// The two replace what is not Unicode differently.
		if json.Unmarshal([]byte(text), &want) != nil || !utf8.ValidString(text) || strings.Contains(strings.ToLower(text), `\ud`) {
			return
		}
		same := maps.EqualFunc(got, want, func(a string, b json.RawMessage) bool { return a == string(b) })
		if s.broken || s.peek() != 0 || !same {
			t.Errorf("got %q (broken: %v), want %q", got, s.broken, want)
		}
	})
}
