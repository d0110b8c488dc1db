// Package celery makes the lists of a Celery deployment behave like a broker
// that was built for it, with no change to the client. docs/celery.md says what
// changes for users.
//
// # Where a task is
//
// A task's message is always in exactly one of four places, and moves between
// them in one transaction of the store:
//
//   - held, in its list's Delayed schedule, until its eta (held.go);
//   - ready, in its list, which is ranked by urgency (ready.go);
//   - delivered, in the Standalone schedule, from BRPOP until the worker
//     acknowledges it or it is put back (delivery.go);
//   - dead, in a plain list.
//
// All of that is stored. Only who has a delivered message is not (owners.go):
// connections do not outlive the process, and without them the workers' own
// visibility timeout applies as it does on Redis.
//
// # Locks
//
// Every delivery of a database is under one key, whose shard each command that
// could touch one holds. kombu's single hash of unacknowledged messages puts
// those commands in single file anyway. owners.mu is a leaf.
package celery

import (
	"context"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"skipq/internal/backlog"
	"skipq/internal/config"
	"skipq/internal/hook"
	"skipq/internal/store"
)

// mode is Celery mode. With the setting off it only finishes what an earlier
// run left, and groups lists into queues.
type mode struct {
	store    *store.Store
	settings *config.Live
	log      zerolog.Logger

	owners     owners
	separators separators
	chores     chores
	scratch    scratch
}

// Plugs is what [Install] gives the server to wire in. Like Install, it is of no
// use outside skipq.
type Plugs struct {
	// Dialect is the hooks for the engine. With the celery setting off, it has only
	// the rules for the memory reserve.
	Dialect  *hook.Set
	Grouping backlog.Grouping
	// Run does the background work until ctx ends.
	Run func(ctx context.Context)
}

// Install sets the alarms of s, which must have no data yet. It is for skipq's own
// server: no other program can make its arguments, and it panics without them.
func Install(s *store.Store, settings *config.Live, log zerolog.Logger) Plugs {
	if s == nil || settings == nil {
		panic("celery: Install needs a store and settings, which only skipq's own server can make; run skipq --celery yes instead")
	}
	m := &mode{store: s, settings: settings, log: log, owners: newOwners()}
	m.chores.wake = make(chan struct{}, 1)
	on := settings.Get().Celery
	s.SetAlarm(store.Delayed, store.Alarm{Ring: m.release, AtOnce: !on})
	s.SetAlarm(store.Standalone, store.Alarm{Ring: m.check, AtOnce: !on})
	hooks := &hook.Set{Reserve: reserveRules}
	if on {
		hooks.Commands, hooks.Closed = m.kombuCommands(), m.closed
	}
	return Plugs{Dialect: hooks, Grouping: m, Run: m.run}
}

// chores are changes that need every key, asked for by callers that may hold
// some or must not wait.
type chores struct {
	mu      sync.Mutex
	pending []func(*store.Tx)
	wake    chan struct{}
}

func (c *chores) add(chore func(*store.Tx)) {
	c.mu.Lock()
	c.pending = append(c.pending, chore)
	c.mu.Unlock()
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

func (c *chores) take() []func(*store.Tx) {
	c.mu.Lock()
	defer c.mu.Unlock()
	pending := c.pending
	c.pending = nil
	return pending
}

func (m *mode) run(ctx context.Context) {
	tx := m.store.NewTx()
	for {
		select {
		case <-ctx.Done():
			return
		case <-m.chores.wake:
		}
		for _, chore := range m.chores.take() {
			tx.LockWhenFree(store.AllShards)
			if ctx.Err() == nil && !m.store.Passive() {
				chore(tx)
			}
			tx.Unlock()
		}
	}
}

// after returns the Unix millisecond that is d from the transaction's time.
func after(db store.DB, d time.Duration) int64 { return db.Tx().Now() + d.Milliseconds() }
