package commands

import (
	"sync/atomic"
	"time"

	"skipq/internal/store"
	"skipq/resp"
)

// session is one client's state. Its fields belong to the connection's
// goroutine unless they say otherwise.
type session struct {
	engine *Engine
	conn   *resp.Conn
	id     int64
	tx     *store.Tx
	call   call

	standing standing

	db   int
	name string
	// subscribed is set while the session has any subscription.
	subscribed bool
	multi      transaction
	watch      store.Watch
	// waiter is the latest blocked command, which may have ended. Anyone may read it.
	waiter atomic.Pointer[waiter]

	// opened is a monotonic time. Anyone may use it, listener and shown.
	opened     time.Duration
	listener   listener
	shown      shownView
	profile    profile
	passage    passage
	monitoring bool
	replies    replyMode
	// muted is set while a command runs whose reply is to be dropped.
	muted bool

	// usedData is set when a reply since the last Pause depends on the keyspace.
	usedData bool
	quitting bool
	tally    tally
}

func newSession(e *Engine, conn *resp.Conn) *session {
	s := &session{engine: e, conn: conn, tx: e.store.NewTx()}
	s.call = call{engine: e, session: s}
	s.opened, s.listener.Conn = monotonic(), conn
	s.show(s.opened)
	return s
}

// Pause ends a pipelined run.
func (s *session) Pause() (commit bool) {
	s.tx.Release()
	s.show(s.tally.clock)
	s.tally.flush(&s.engine.stats)
	commit, s.usedData = s.usedData, false
	return commit
}

// Closed gives up everything that the session holds.
func (s *session) Closed() {
	s.tx.Release()
	s.tx.Unlock() // a handler that panicked has left its transaction open
	if w := s.waiter.Load(); w != nil {
		w.place.Cancel()
		w.owed.Wait() // or a graceful close would lose the job that was taken for it
	}
	s.leaveDialect()
	s.watch.Reset()
	s.stopListening()
	s.engine.forget(s)
}

// reset returns the session to the state of a new connection.
func (s *session) reset() {
	s.endTransaction()
	s.stopListening()
	s.conn.Drain()
	s.db, s.name = 0, ""
	s.replies, s.muted = repliesOn, false
	s.profile.noEvict, s.profile.noTouch = false, false
	s.setProtocol(2)
	s.logOut()
}

func (s *session) setProtocol(version int) {
	s.conn.Out().SetProtocol(version)
	s.listener.resp3.Store(version == 3)
}
