package celery

import (
	"bytes"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"skipq/internal/hook"
	"skipq/internal/store"
)

// listeners are the workers that hear control commands, known by their subscriptions.
// Nothing links one of those to the connections that the same worker takes tasks on.
type listeners struct {
	mu       sync.Mutex
	byClient map[hook.Client][]subscription
	// These are Unix milliseconds by database: when a listener last joined or left, and
	// when a command was last published that the broker could not read.
	joinedAt, leftAt, unreadableAt [store.Databases]atomic.Int64
}

type subscription struct {
	db      int
	channel string
	since   int64
}

// serves reports whether the worker may take tasks from the list key. The channel is
// the application's key prefix, if it has one, and then a name that starts with "/".
func (s *subscription) serves(db int, key string) bool {
	return s.db == db && strings.HasPrefix(key, s.channel[:max(strings.LastIndexByte(s.channel, '/'), 0)])
}

// join follows PSUBSCRIBE. kombu's pattern is the channel's very name.
func (l *listeners) join(client hook.Client, db int, patterns [][]byte, now int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, pattern := range patterns {
		has := func(s subscription) bool { return s.channel == string(pattern) }
		if !isControl(pattern) || bytes.ContainsRune(pattern, '*') || slices.ContainsFunc(l.byClient[client], has) {
			continue
		}
		if l.byClient == nil {
			l.byClient = map[hook.Client][]subscription{}
		}
		l.byClient[client] = append(l.byClient[client], subscription{db, string(pattern), now})
		l.joinedAt[db].Store(now)
	}
}

// leave ends the named subscriptions of a client, or all if none is named.
func (l *listeners) leave(client hook.Client, patterns [][]byte, now int64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	kept := slices.DeleteFunc(l.byClient[client], func(s subscription) bool {
		leaves := len(patterns) == 0 || slices.ContainsFunc(patterns, func(p []byte) bool { return string(p) == s.channel })
		if leaves {
			l.leftAt[s.db].Store(now)
		}
		return leaves
	})
	if len(kept) == 0 {
		delete(l.byClient, client)
	} else {
		l.byClient[client] = kept
	}
}

func (l *listeners) lastJoined(db int) int64 { return l.joinedAt[db].Load() }
func (l *listeners) lastLeft(db int) int64   { return l.leftAt[db].Load() }

func (l *listeners) noteUnreadable(db store.DB) { l.unreadableAt[db.Number()].Store(db.Tx().Now()) }

// mayKnowMore reports whether workers may remember a revoke that the broker could not read.
func (l *listeners) mayKnowMore(db store.DB) bool {
	return l.unreadableAt[db.Number()].Load() > after(db, -revokeMemory)
}

// visit calls f for each subscription that serves the list key.
func (l *listeners) visit(db int, key string, f func(*subscription)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, subscriptions := range l.byClient {
		for i := range subscriptions {
			if s := &subscriptions[i]; s.serves(db, key) {
				f(s)
			}
		}
	}
}

// channels counts, by channel, the listeners that serve the list key.
func (l *listeners) channels(db int, key string) map[string]int {
	counts := map[string]int{}
	l.visit(db, key, func(s *subscription) { counts[s.channel]++ })
	return counts
}

// anyBefore reports whether a listener that serves the list key has been there since
// before the given time.
func (l *listeners) anyBefore(db int, key string, at int64) (found bool) {
	l.visit(db, key, func(s *subscription) { found = found || s.since < at })
	return found
}
