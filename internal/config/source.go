package config

import (
	"errors"
	"fmt"
	"strings"
)

// PasswordVariable is the environment variable that sets requirepass.
const PasswordVariable = "SKIPQ_REQUIREPASS"

// A Source applies the directives of one configuration file, with its includes,
// or of one command line, to settings that are not shared yet.
type Source struct {
	settings *Settings
	seen     map[*Setting]bool
}

// NewSource returns a Source that writes to s.
func NewSource(s *Settings) *Source {
	return &Source{settings: s, seen: make(map[*Setting]bool)}
}

// Apply sets the named setting, mutable or not, or returns an *Error. The last
// value wins, except that the save rules of one Source add up.
func (src *Source) Apply(name string, words ...string) error {
	setting := Lookup(name)
	switch {
	case setting == nil:
		return &Error{name, ErrUnknown}
	case len(words) == 0:
		return &Error{setting.Name, errors.New("needs a value: " + setting.Syntax())}
	case len(words) > 1 && !setting.value.list:
		return &Error{setting.Name, errors.New("takes one value; put quotes around a value with spaces, and a comment on a line of its own")}
	}
	text := strings.Join(words, " ")
	if setting.value.adds && src.seen[setting] && text != "" {
		text = setting.Format(src.settings) + " " + text
	}
	src.seen[setting] = true
	if err := setting.value.parse(src.settings, text); err != nil {
		return &Error{setting.Name, withExample(err)}
	}
	return nil
}

// withExample says what would have been right, where Redis's words do not.
func withExample(err error) error {
	switch {
	case errors.Is(err, errSize):
		return fmt.Errorf("%w: a whole number of bytes, or one with a unit, such as 1536mb or 2gb", err)
	case errors.Is(err, errInteger):
		return fmt.Errorf("%w: write digits alone, with no unit or fraction, such as 30", err)
	}
	return err
}
