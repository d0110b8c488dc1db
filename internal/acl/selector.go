package acl

import (
	"slices"
	"strings"
)

// A selector allows some commands on some keys and channels. A user has one of its
// own, and one more for each pair of parentheses in its rules.
type selector struct {
	allKeys, allChannels bool
	keys                 []keyPattern
	channels             []string

	// fromAll says that commandRules start from +@all and not from -@all. They are
	// in lower case, and a later one overrides an earlier.
	fromAll      bool
	commandRules []string

	// compile derives these from the rules: what is allowed by Command.index, and
	// the first arguments with which a command that is not allowed may run even so.
	allowed        []bool
	firstArguments map[*Command][]string
}

type keyPattern struct {
	pattern string
	access  Access
}

func (s *selector) clone() *selector {
	return &selector{
		allKeys: s.allKeys, keys: slices.Clone(s.keys),
		allChannels: s.allChannels, channels: slices.Clone(s.channels),
		fromAll: s.fromAll, commandRules: slices.Clone(s.commandRules),
	}
}

// apply takes one rule about commands, keys or channels.
func (s *selector) apply(t *Table, rule string) error {
	switch lower := strings.ToLower(rule); {
	case lower == "allkeys", rule == "~*":
		s.allKeys, s.keys = true, nil
	case lower == "resetkeys":
		s.allKeys, s.keys = false, nil
	case lower == "allchannels", rule == "&*":
		s.allChannels, s.channels = true, nil
	case lower == "resetchannels":
		s.allChannels, s.channels = false, nil
	case lower == "allcommands", lower == "+@all":
		s.fromAll, s.commandRules = true, nil
	case lower == "nocommands", lower == "-@all":
		s.fromAll, s.commandRules = false, nil
	case rule[0] == '~', rule[0] == '%':
		return s.addKeys(rule)
	case rule[0] == '&':
		return s.addChannels(rule[1:])
	case rule[0] == '+', rule[0] == '-':
		return s.addCommandRule(t, lower)
	default:
		return errSyntax
	}
	return nil
}

// addKeys takes ~pattern, or the same after %R, %W or %RW.
func (s *selector) addKeys(rule string) error {
	if s.allKeys {
		return errAfterAllKeys
	}
	prefix, pattern, _ := strings.Cut(rule, "~")
	access := ReadWrite
	if letters, limited := strings.CutPrefix(prefix, "%"); limited {
		access = 0
		for _, letter := range letters {
			switch letter {
			case 'R', 'r':
				access |= Read
			case 'W', 'w':
				access |= Write
			default:
				return errSyntax
			}
		}
	}
	if access == 0 || hasBlank(pattern) {
		return errSyntax
	}
	if i := slices.IndexFunc(s.keys, func(k keyPattern) bool { return k.pattern == pattern }); i >= 0 {
		s.keys[i].access |= access
	} else if len(s.keys) < mostPatterns {
		s.keys = append(s.keys, keyPattern{pattern, access})
	} else {
		return errTooMany
	}
	return nil
}

func (s *selector) addChannels(pattern string) error {
	switch {
	case s.allChannels:
		return errAfterAllChannels
	case hasBlank(pattern):
		return errSyntax
	case slices.Contains(s.channels, pattern):
	case len(s.channels) >= mostPatterns:
		return errTooMany
	default:
		s.channels = append(s.channels, pattern)
	}
	return nil
}

// addCommandRule drops the earlier rules that the new one overrides by name.
func (s *selector) addCommandRule(t *Table, rule string) error {
	name := rule[1:]
	if category, isCategory := strings.CutPrefix(name, "@"); !isCategory {
		if err := t.checkName(name, rule[0] == '+'); err != nil {
			return err
		}
	} else if CategoryNamed(category) == 0 {
		return errUnknownName
	}
	s.commandRules = slices.DeleteFunc(s.commandRules, func(old string) bool {
		rest, shares := strings.CutPrefix(old[1:], name)
		return shares && (rest == "" || rest[0] == '|')
	})
	if len(s.commandRules) >= mostPatterns {
		return errTooMany
	}
	s.commandRules = append(s.commandRules, rule)
	return nil
}

// hasBlank reports whether text could not stand as one word of a line.
func hasBlank(text string) bool { return strings.ContainsAny(text, " \t\n\v\f\r\x00") }

// compile plays the command rules. One that covers a command covers its subcommands.
func (s *selector) compile(t *Table) {
	s.allowed = slices.Repeat([]bool{s.fromAll}, len(t.commands))
	s.firstArguments = make(map[*Command][]string)
	for _, rule := range s.commandRules {
		name := rule[1:]
		var category Category
		if name[0] == '@' {
			category = CategoryNamed(name[1:])
		}
		covers := func(cmd *Command) bool { return cmd != nil && (cmd.Name == name || cmd.Categories&category != 0) }
		for _, cmd := range t.commands {
			if covers(cmd) || covers(cmd.parent) {
				s.allowed[cmd.index] = rule[0] == '+'
				delete(s.firstArguments, cmd)
			}
		}
		word, argument, hasArgument := strings.Cut(name, "|")
		if cmd := t.byName[word]; hasArgument && cmd != nil && !cmd.hasSubcommands {
			s.firstArguments[cmd] = append(s.firstArguments[cmd], argument)
		}
	}
}

// Permissions are a selector's rules, in the three parts that ACL GETUSER shows.
type Permissions struct{ Commands, Keys, Channels string }

func (s *selector) permissions() Permissions {
	var keys, channels []string
	if s.allKeys {
		keys = []string{"~*"}
	}
	for _, k := range s.keys {
		keys = append(keys, [...]string{Read: "%R~", Write: "%W~", ReadWrite: "~"}[k.access]+k.pattern)
	}
	if s.allChannels {
		channels = []string{"&*"}
	}
	for _, pattern := range s.channels {
		channels = append(channels, "&"+pattern)
	}
	commands := []string{"-@all"}
	if s.fromAll {
		commands[0] = "+@all"
	}
	return Permissions{strings.Join(append(commands, s.commandRules...), " "), strings.Join(keys, " "), strings.Join(channels, " ")}
}

// String returns rules that make the same selector, whatever acl-pubsub-default is.
func (s *selector) String() string {
	p := s.permissions()
	parts := []string{p.Keys, "resetchannels", p.Channels, p.Commands}
	if s.allChannels {
		parts[1] = ""
	}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), " ")
}
