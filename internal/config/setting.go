package config

import (
	"slices"
	"strings"
)

// A Setting is one row of the table.
type Setting struct {
	Name    string
	Aliases []string
	Default string
	Summary string
	// Mutable says that CONFIG SET may change it, so its users must read it
	// through Live. No setting that names a file is mutable.
	Mutable bool
	// Secret says that its value must stay out of logs, MONITOR and SLOWLOG.
	Secret bool

	value value
}

// A Group is the settings that the help and the manual show under one heading.
type Group struct {
	Title    string
	Settings []*Setting
}

// Groups returns the table. The caller must not change it.
func Groups() []Group { return table }

// All returns every setting, in the table's order.
func All() []*Setting {
	var all []*Setting
	for _, group := range table {
		all = append(all, group.Settings...)
	}
	return all
}

// Lookup returns the setting with this name or alias, in any letter case, or nil.
func Lookup(name string) *Setting {
	name = strings.ToLower(name)
	for _, group := range table {
		for _, setting := range group.Settings {
			if setting.Name == name || slices.Contains(setting.Aliases, name) {
				return setting
			}
		}
	}
	return nil
}

// Names returns the setting's name and then its aliases.
func (t *Setting) Names() []string { return append([]string{t.Name}, t.Aliases...) }

// Syntax describes the values that the setting takes, such as "yes|no".
func (t *Setting) Syntax() string { return t.value.syntax }

// Format returns the setting's value in s, as CONFIG GET shows it.
func (t *Setting) Format(s *Settings) string { return t.value.format(s) }

// Suggest returns the name of the setting that name is most likely a slip for,
// or "" if none is close.
func Suggest(name string) string {
	var names []string
	for _, setting := range All() {
		names = append(names, setting.Names()...)
	}
	return Closest(name, names)
}

// Closest returns the candidate that name is most likely a misspelling of, or "".
func Closest(name string, candidates []string) string {
	name = strings.ToLower(name)
	best, bestDistance := "", min(len(name)/4+1, 3)+1
	for _, candidate := range candidates {
		if d := editDistance(name, candidate); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	return best
}

// editDistance is Levenshtein's distance between a and b.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
