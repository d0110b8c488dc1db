package backlog

import (
	"slices"

	"skipq/internal/acl"
	"skipq/internal/glob"
	"skipq/internal/store"
)

// A user's permission for a queue's name covers its priority lists and its delayed and
// leased jobs. Dead letters are under a key of their own, which a policy may put anywhere,
// and a job library's queue is the library's keys. Those need permissions of their own.

// VisibleTo returns as much of the queue as a user may see with QSTATS, if that is anything.
func (q Queue) VisibleTo(rules *acl.Rules) (Queue, bool) {
	if rules.Unrestricted() {
		return q, true
	}
	if !rules.AllowsMatches("qstats", acl.Read, append(q.library.patterns(), glob.Quote(q.Name))...) {
		return Queue{}, false
	}
	if q.library.Layout == nil && !rules.Allows("qstats", acl.Read, q.deadKey) {
		q.Dead = 0
	}
	if !rules.Allows("qstats", acl.Read, q.PartOf) {
		q.PartOf = ""
	}
	return q, true
}

// patterns match every key that the library's queue is read from.
func (m member) patterns() (patterns []string) {
	if m.Layout == nil {
		return nil
	}
	for _, part := range m.Parts {
		patterns = append(patterns, glob.Quote(fill(part.Key, m.queue)))
	}
	for _, part := range m.Shared {
		patterns = append(patterns, fill(glob.Quote(part.Key), "*"))
	}
	if m.Record.Key != "" {
		patterns = append(patterns, glob.Quote(fill(m.Record.Key, m.queue))+"*")
	}
	return patterns
}

// Forbidden returns a key, or a pattern of keys, for want of which a user may not run the
// named command on one state of a queue.
func (s Survey) Forbidden(rules *acl.Rules, command string, access acl.Access, queue string, state State) (key string, forbidden bool, err error) {
	if rules.Unrestricted() {
		return "", false, nil
	}
	patterns := []string{glob.Quote(queue)}
	err = s.withAll(func() error {
		source, _ := s.open(queue) // The command itself reports a key of the wrong type.
		if jobs, ok := source.(libraryJobs); ok {
			patterns = append(patterns, jobs.patterns()...)
		} else if state == Dead {
			patterns = append(patterns, glob.Quote(s.deadKeyOf(queue, source)))
		}
		return nil
	})
	for i := range patterns {
		if !rules.AllowsMatches(command, access, patterns[:i+1]...) {
			return patterns[i], true, err
		}
	}
	return "", false, err
}

func (s Survey) deadKeyOf(queue string, source Source) string {
	if part, ok := source.(struct{ Source }); ok {
		source = part.Source
	}
	kind := store.KindList
	if _, ok := source.(setJobs); ok {
		kind = store.KindSortedSet
	}
	if key := string(s.DB.PolicyFor([]byte(queue), kind).DeadLetterKey([]byte(queue))); key != queue {
		return key
	}
	return queue + store.DeadSuffix // No queue is its own dead letters.
}

// MayGovern reports whether a user may set or remove a policy with the named command. A
// policy can drop, hold back and move the jobs of every key that it governs, so the user
// must be able to read and write them all, and to write their dead letters.
func MayGovern(rules *acl.Rules, command string, p *store.Policy) bool {
	governed := []string{p.Pattern, glob.Quote(p.Pattern)}
	dead := []string{glob.Quote(p.DeadLetter)}
	if p.DeadLetter == "" {
		dead = slices.Clone(governed)
		for i := range dead {
			dead[i] += store.DeadSuffix
		}
	}
	return rules.AllowsMatches(command, acl.ReadWrite, governed...) &&
		(p.MaxDeliveries == 0 || rules.AllowsMatches(command, acl.Write, dead...))
}
