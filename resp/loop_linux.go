package resp

import (
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// reportInterval is how often a busy loop hands in its timesheet and, if no
	// processor is left for them, lets timers and other goroutines run.
	reportInterval = time.Millisecond
	// A Commit that takes longer than quickCommit is taken to have been waiting.
	quickCommit = 200 * time.Microsecond
)

// A loop runs many connections on one goroutine. In each turn it reads and
// runs every connection that is ready, calls Commit once, and sends.
//
// Other goroutines reach it through inbox. It sets waiting only with the inbox
// empty, and whoever finds that set clears it and rings, so a wake-up is never
// lost and costs a system call only if the loop is idle.
type loop struct {
	server  *Server
	group   *loopGroup
	poller  *poller
	sockets map[int32]*socket
	buf     []byte    // every socket reads into it
	turn    []*socket // those that have had a step in this turn
	taken   []*socket // the inbox's spare slice
	held    []*socket // those of the turn that wait for Commit
	spent   timesheet

	mu      sync.Mutex
	inbox   []*socket
	waiting bool
	stopped bool
}

func (l *loop) post(s *socket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.stopped {
		l.inbox = append(l.inbox, s)
		l.rouse()
	}
}

// rouse requires mu, which keeps the bell from being closed meanwhile.
func (l *loop) rouse() {
	if l.waiting {
		l.waiting = false
		l.poller.ring()
	}
}

func (l *loop) run() {
	defer l.poller.close()
	reported := time.Now()
	for {
		events, ok := l.await()
		if !ok {
			return
		}
		began := time.Since(reported)
		for _, event := range events {
			if s := l.sockets[event.Fd]; s != nil {
				s.notice(event.Events)
				s.step(l)
			}
		}
		// After the events, so that clients they unparked are answered in this turn.
		asked := len(l.turn)
		l.takeInbox()
		yield := l.send(asked)
		ended := time.Since(reported)
		if l.spent.busy += ended - began; ended > reportInterval {
			reported = reported.Add(ended)
			l.group.account(l.spent, reported)
			l.spent, yield = timesheet{}, yield || l.group.crowded()
		}
		if yield {
			runtime.Gosched()
		}
	}
}

// await returns once there are events or the inbox needs a look. It returns
// false when the loop has been stopped.
func (l *loop) await() (events []unix.EpollEvent, ok bool) {
	l.mu.Lock()
	idle, stopped := len(l.inbox) == 0, l.stopped
	l.waiting = idle && !stopped
	l.mu.Unlock()
	if stopped {
		return nil, false
	}
	if !idle {
		return l.poller.wait(0), true
	}
	for events = l.poller.wait(2); len(events) == 0; events = l.poller.wait(0) {
		l.poller.sleep()
	}
	l.mu.Lock()
	l.waiting = false
	l.mu.Unlock()
	return events, true
}

func (l *loop) takeInbox() {
	l.mu.Lock()
	l.inbox, l.taken = l.taken[:0], l.inbox
	l.mu.Unlock()
	for _, s := range l.taken {
		s.step(l)
	}
	clear(l.taken)
}

// send ends a turn, and reports whether it started a detached command.
// Connections that need no Commit do not wait for it. Those that were woken, from
// index asked on, go first: a job for a consumer is more urgent than its receipt.
func (l *loop) send(asked int) (detached bool) {
	for _, sockets := range [...][]*socket{l.turn[asked:], l.turn[:asked]} {
		for _, s := range sockets {
			if s.conn.needCommit {
				l.held = append(l.held, s)
			} else {
				detached = s.endTurn() || detached
			}
		}
	}
	if len(l.held) > 0 {
		err := l.commit()
		for _, s := range l.held {
			s.conn.committed(err)
			detached = s.endTurn() || detached
		}
	}
	clear(l.turn)
	clear(l.held)
	l.turn, l.held = l.turn[:0], l.held[:0]
	return detached
}

func (l *loop) commit() error {
	began := time.Now()
	err := l.server.commit()
	if took := time.Since(began); took > quickCommit {
		l.spent.waiting += took
	}
	return err
}
