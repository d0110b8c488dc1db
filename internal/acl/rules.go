package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// mostPatterns bounds each list in a user's rules, since a check walks them.
const mostPatterns = 10_000

// A refusal is why a rule was not understood. The words are Redis's, which clients know.
type refusal string

func (r refusal) Error() string { return string(r) }

const (
	errSyntax             refusal = "Syntax error"
	errUnknownName        refusal = "Unknown command or category name in ACL"
	errSubcommandArgument refusal = "Allowing first-arg of a subcommand is not supported"
	errNoSuchPassword     refusal = "The password you are trying to remove from the user does not exist"
	errBadHash            refusal = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
	errAfterAllKeys       refusal = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not have any effect. " +
		"Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannels refusal = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not have any effect. " +
		"Try 'resetchannels' to start with an empty list of channels"
	errTooMany refusal = "A user may have at most 10000 rules of one kind"
)

// ErrUnclosed is the cause of a RuleError for a selector that has no end.
var ErrUnclosed = errors.New("its parenthesis is not closed")

// A RuleError says which rule was not understood.
type RuleError struct {
	// Position counts the words from 1.
	Position int
	// Rule has "(redacted)" for a password or its hash.
	Rule string
	Err  error
}

// Error is fit for a log. It leaves out a word that has no rule's sign, which may be a
// password that lacks its >, or the second half of one.
func (e *RuleError) Error() string {
	if strings.ContainsAny(e.Rule[:1], "+-~%&<>#!") {
		return fmt.Sprintf("rule %d, %.128q: %v", e.Position, e.Rule, e.Err)
	}
	return fmt.Sprintf("rule %d: %v", e.Position, e.Err)
}

func (e *RuleError) Unwrap() error { return e.Err }

// withoutSecrets cuts a rule, or the rules of a selector, short at the first password.
func withoutSecrets(rule string) string {
	for i := range len(rule) {
		startsWord := i == 0 || strings.IndexByte("( \t\"'", rule[i-1]) >= 0
		if startsWord && strings.IndexByte("><#!", rule[i]) >= 0 {
			return rule[:i+1] + "(redacted)"
		}
	}
	return rule
}

type digest = [sha256.Size]byte

// Hashed returns rule with its password, if it adds or removes one, replaced by the hash.
func Hashed(rule string) string {
	if rule == "" || rule[0] != '>' && rule[0] != '<' {
		return rule
	}
	sign := "#"
	if rule[0] == '<' {
		sign = "!"
	}
	return fmt.Sprintf("%s%x", sign, sha256.Sum256([]byte(rule[1:])))
}

// Rules are all that a user may do, at one time. They never change.
type Rules struct {
	// unrestricted says that the first selector allows everything.
	unrestricted    bool
	enabled, noPass bool
	// skipSanitize has no effect, since skipq has no RESTORE. It is kept to be shown.
	skipSanitize bool
	passwords    []digest
	// selectors starts with the user's own. A command needs one that allows all of it.
	selectors []*selector

	table *Table
	text  string
}

// editor applies rules to a copy.
type editor struct {
	Rules
	// allChannels is what a new selector starts with.
	allChannels bool
}

// with returns r changed by words, or a *RuleError.
func (r *Rules) with(allChannels bool, words ...string) (*Rules, error) {
	e := editor{*r, allChannels}
	e.passwords, e.selectors = slices.Clone(r.passwords), nil
	for _, s := range r.selectors {
		e.selectors = append(e.selectors, s.clone())
	}
	rules, positions, err := joinSelectors(words)
	if err != nil {
		return nil, err
	}
	for i, rule := range rules {
		if err := e.apply(rule); err != nil {
			return nil, &RuleError{positions[i], withoutSecrets(rule), err}
		}
	}
	for _, s := range e.selectors {
		s.compile(e.table)
	}
	own := e.selectors[0]
	e.unrestricted = own.allKeys && own.allChannels && own.fromAll && len(own.commandRules) == 0
	e.text = e.describe()
	return &e.Rules, nil
}

// joinSelectors makes one rule of the words from an opening parenthesis to a closing one.
func joinSelectors(words []string) (rules []string, positions []int, err error) {
	for i := 0; i < len(words); i++ {
		first := i
		if strings.HasPrefix(words[i], "(") {
			length := slices.IndexFunc(words[i:], func(word string) bool { return strings.HasSuffix(word, ")") })
			if length < 0 {
				return nil, nil, &RuleError{first + 1, withoutSecrets(words[first]), ErrUnclosed}
			}
			i += length
		}
		rules, positions = append(rules, strings.Join(words[first:i+1], " ")), append(positions, first+1)
	}
	return rules, positions, nil
}

func (e *editor) apply(rule string) error {
	rule = Hashed(rule)
	switch word := strings.ToLower(rule); {
	case word == "":
	case word == "on", word == "off":
		e.enabled = word == "on"
	case word == "nopass", word == "resetpass":
		e.noPass, e.passwords = word == "nopass", nil
	case word == "sanitize-payload", word == "skip-sanitize-payload":
		e.skipSanitize = word != "sanitize-payload"
	case word == "clearselectors":
		e.selectors = e.selectors[:1]
	case word == "reset":
		e.Rules = Rules{table: e.table, selectors: []*selector{{allChannels: e.allChannels}}}
	case rule[0] == '#', rule[0] == '!':
		return e.changePasswords(rule[1:], rule[0] == '#')
	case rule[0] == '(':
		return e.addSelector(rule[1 : len(rule)-1])
	default:
		return e.selectors[0].apply(e.table, rule)
	}
	return nil
}

func (e *editor) changePasswords(hash string, add bool) error {
	raw, err := hex.DecodeString(hash)
	if err != nil || len(raw) != sha256.Size || hash != strings.ToLower(hash) {
		return errBadHash
	}
	switch i := slices.Index(e.passwords, digest(raw)); {
	case !add && i < 0:
		return errNoSuchPassword
	case !add:
		e.passwords = slices.Delete(e.passwords, i, i+1)
	case i < 0 && len(e.passwords) >= mostPatterns:
		return errTooMany
	case i < 0:
		e.passwords, e.noPass = append(e.passwords, digest(raw)), false
	}
	return nil
}

func (e *editor) addSelector(rules string) error {
	if len(e.selectors) > mostPatterns {
		return errTooMany
	}
	s := &selector{allChannels: e.allChannels}
	for _, rule := range words(rules) {
		if err := s.apply(e.table, rule); err != nil {
			return err
		}
	}
	e.selectors = append(e.selectors, s)
	return nil
}

// words cuts text at ASCII blanks. Any other byte may be part of a pattern or a password.
func words(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(" \t\n\v\f\r", r) })
}

// accepts reports whether password lets the user in. Its time depends neither on the
// passwords' bytes nor on their lengths.
func (r *Rules) accepts(password []byte) bool {
	given, matches := sha256.Sum256(password), 0
	for _, wanted := range r.passwords {
		matches |= subtle.ConstantTimeCompare(given[:], wanted[:])
	}
	return r.enabled && (r.noPass || matches == 1)
}

// NoPass reports whether any password is right.
func (r *Rules) NoPass() bool { return r.noPass }

// Flags returns the rules that are neither passwords nor permissions.
func (r *Rules) Flags() []string {
	flags := []string{"off"}
	if r.enabled {
		flags[0] = "on"
	}
	if r.noPass {
		flags = append(flags, "nopass")
	}
	if r.skipSanitize {
		return append(flags, "skip-sanitize-payload")
	}
	return append(flags, "sanitize-payload")
}

// Hashes returns the SHA-256 of each password, in hexadecimal.
func (r *Rules) Hashes() []string {
	hashes := make([]string, len(r.passwords))
	for i, password := range r.passwords {
		hashes[i] = hex.EncodeToString(password[:])
	}
	return hashes
}

// Permissions returns the user's own, and then those of each selector.
func (r *Rules) Permissions() []Permissions {
	all := make([]Permissions, len(r.selectors))
	for i, s := range r.selectors {
		all[i] = s.permissions()
	}
	return all
}

func (r *Rules) describe() string {
	parts := r.Flags()
	for _, hash := range r.Hashes() {
		parts = append(parts, "#"+hash)
	}
	parts = append(parts, r.selectors[0].String())
	for _, s := range r.selectors[1:] {
		parts = append(parts, "("+s.String()+")")
	}
	return strings.Join(parts, " ")
}
