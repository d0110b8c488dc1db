package observe

import (
	"slices"
	"sync"
	"time"
)

const (
	// mostInterests bounds those that a survey serves, and pinnedEach the rows that it keeps for each.
	mostInterests, pinnedEach = 16, 500
	// interestLife outlasts the interval of any usual scrape.
	interestLife = 5 * time.Minute
)

// An interest is rows that someone has asked for, and that a survey may have dropped:
// a filter's, one queue, or those that a user may see. Later surveys keep them.
type interest struct {
	key     [2]string // what kind it is, and which
	matches func(*queue) bool
	at      time.Time
	pinned  int // in a survey's own copy
}

// interests is the latest of them.
type interests struct {
	mu     sync.Mutex
	latest []interest
}

// note records an interest, unless v has every row.
func (is *interests) note(v *view, kind, which string, matches func(*queue) bool) {
	if v.rows() == len(v.queues) {
		return
	}
	is.mu.Lock()
	defer is.mu.Unlock()
	key := [2]string{kind, which}
	is.latest = slices.DeleteFunc(is.latest, func(other interest) bool { return other.key == key })
	is.latest = append(is.latest[max(len(is.latest)+1-mostInterests, 0):], interest{key: key, matches: matches, at: time.Now()})
}

func (is *interests) current() []interest {
	is.mu.Lock()
	defer is.mu.Unlock()
	is.latest = slices.DeleteFunc(is.latest, func(i interest) bool { return time.Since(i.at) > interestLife })
	return slices.Clone(is.latest)
}

// pins reports whether any of the interests wants q, and has room for it.
func pins(wanted []interest, q *queue) bool {
	for i := range wanted {
		if w := &wanted[i]; w.pinned < pinnedEach && w.matches(q) {
			w.pinned++
			return true
		}
	}
	return false
}

// seenBy returns what a viewer may see of v, and has later surveys keep that.
func (s *surveyor) seenBy(v *view, who viewer) *view {
	if !who.Unrestricted() {
		s.interests.note(v, "user", who.name, func(q *queue) bool { _, visible := q.VisibleTo(who.Rules); return visible })
	}
	return v.visibleTo(who)
}
