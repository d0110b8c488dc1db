package resp

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"skipq/internal/cron"
)

// A watchdog gives a loop to a new goroutine when the old one stays in a handler or
// a Commit: a long script, a lock that such a script holds, a disk that hangs. The
// old goroutine keeps only the one connection or Commit, and ends with it. So
// everything runs where it arrives, and only what has run long pays for a move.
//
//  1. calls is odd during a call, and only ever rises. Whoever raises it from odd
//     has the loop: the caller as it leaves, or the timer as it takes over.
//  2. A caller that has lost the loop touches nothing of it, and passes through mu
//     before it gives its connection back. The timer holds mu until it has marked
//     that connection as away.
//  3. The timer is running during every call. It stops after a tick with no call, so
//     an idle server has none.
//  4. A connection that lost the loop is not read again until its turn has ended. Or
//     clients that keep sending long commands would keep any turn from ending.
//
// A timer for each call was rejected: setting one can wake a thread.
type watchdog struct {
	calls atomic.Uint64
	// socket is the one whose handler is being called, or nil for a Commit.
	socket *socket
	armed  atomic.Bool
	timer  *time.Timer
	tick   time.Duration

	mu   sync.Mutex
	seen uint64 // calls at the last tick
}

func (l *loop) startWatchdog(tick time.Duration) {
	w := &l.watchdog
	w.tick = tick
	w.timer = time.AfterFunc(time.Hour, l.watch)
	w.timer.Stop()
}

// enter begins a call, and returns its number for leave.
func (w *watchdog) enter(s *socket) uint64 {
	w.socket = s
	call := w.calls.Add(1)
	w.arm()
	return call
}

func (w *watchdog) arm() {
	if !w.armed.Load() && !w.armed.Swap(true) {
		w.timer.Reset(cron.Next(w.tick))
	}
}

// leave ends a call, and reports whether the caller still has the loop.
func (w *watchdog) leave(call uint64) bool {
	if w.calls.CompareAndSwap(call, call+1) {
		w.socket = nil
		return true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	return false
}

// watch is a tick. It takes the loop over if one call has lasted since the last.
func (l *loop) watch() {
	w := &l.watchdog
	w.mu.Lock()
	defer w.mu.Unlock()
	w.armed.Store(false) // before calls is read, so that a later call arms the timer itself
	switch calls := w.calls.Load(); {
	case calls != w.seen:
		w.seen = calls
		w.arm()
	case calls%2 == 1 && w.calls.CompareAndSwap(calls, calls+1):
		l.takeOver()
	}
}

func (l *loop) takeOver() {
	if s := l.watchdog.socket; s != nil {
		s.away.Store(true)
		s.inTurn, s.overran, l.watchdog.socket = false, true, nil
		l.turn = slices.DeleteFunc(l.turn, func(other *socket) bool { return other == s })
		l.buf = make([]byte, readSize) // the handler's arguments are in the old one
	}
	l.group.running.Go(l.run)
}
