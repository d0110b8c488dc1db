package resp

import (
	"net"
	"runtime"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// yieldInterval is how long a busy loop goes without letting the timers and
// goroutines that share its processor run.
const yieldInterval = time.Millisecond

// A loopGroup deals connections out to its loops in turn.
type loopGroup struct {
	loops   []*loop
	next    atomic.Uint32
	running sync.WaitGroup
}

func startLoops(s *Server) (*loopGroup, error) {
	count := s.EventLoops
	if count == 0 {
		// Beyond a few processors, leave some to the collector, the journal and TLS.
		procs := runtime.GOMAXPROCS(0)
		count = min(procs-procs/4, 16)
	}
	g := &loopGroup{}
	for range count {
		p, err := newPoller()
		if err != nil {
			g.stop()
			return nil, err
		}
		l := &loop{server: s, poller: p, sockets: map[int32]*socket{}, buf: make([]byte, readSize)}
		g.loops = append(g.loops, l)
		g.running.Go(l.run)
	}
	return g, nil
}

// adopt takes conn's descriptor from the runtime and makes it c's transport.
// It returns the function that hands c to a loop, or nil if conn is untouched.
func (g *loopGroup) adopt(c *Conn, conn net.Conn) (start func()) {
	var raw syscall.RawConn
	var err error
	switch conn := conn.(type) { // not a wrapper, which may change the bytes
	case *net.TCPConn:
		raw, err = conn.SyscallConn()
	case *net.UnixConn:
		raw, err = conn.SyscallConn()
	}
	if raw == nil || err != nil || len(g.loops) == 0 {
		return nil
	}
	var fd int
	if raw.Control(func(old uintptr) { fd, err = unix.FcntlInt(old, unix.F_DUPFD_CLOEXEC, 0) }) != nil || err != nil {
		return nil
	}
	_ = conn.Close()
	s := &socket{conn: c, loop: g.loops[g.next.Add(1)%uint32(len(g.loops))]}
	s.away.Store(true)
	c.transport, c.fd = s, fd
	return s.handBack
}

// stop ends the loops, which have no connections left.
func (g *loopGroup) stop() {
	if g == nil {
		return
	}
	for _, l := range g.loops {
		l.mu.Lock()
		l.stopped = true
		l.rouse()
		l.mu.Unlock()
	}
	g.running.Wait()
}

// A loop runs many connections on one goroutine. In each turn it reads and
// runs every connection that is ready, calls Commit once, and sends.
//
// Other goroutines reach it through inbox. It sets waiting only with the inbox
// empty, and whoever finds that set clears it and rings, so a wake-up is never
// lost and costs a system call only if the loop is idle.
type loop struct {
	server  *Server
	poller  *poller
	sockets map[int32]*socket
	buf     []byte    // every socket reads into it
	turn    []*socket // those that have had a step in this turn
	taken   []*socket // the inbox's spare slice
	yielded time.Time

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
	for {
		events, ok := l.await()
		if !ok {
			return
		}
		for _, event := range events {
			if s := l.sockets[event.Fd]; s != nil {
				s.notice(event.Events)
				s.step()
			}
		}
		// After the events, so that clients they unparked are answered in this turn.
		l.takeInbox()
		if detached := l.send(); detached || time.Since(l.yielded) > yieldInterval {
			runtime.Gosched()
			l.yielded = time.Now()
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
	for events = l.poller.wait(1); len(events) == 0; events = l.poller.wait(0) {
		l.poller.sleep()
		l.yielded = time.Now()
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
		s.step()
	}
	clear(l.taken)
}

// send ends a turn, and reports whether it started a detached command.
// Connections that need no Commit do not wait for it.
func (l *loop) send() (detached bool) {
	held := l.turn[:0]
	for _, s := range l.turn {
		if s.conn.needCommit {
			held = append(held, s)
		} else {
			detached = s.endTurn() || detached
		}
	}
	if len(held) > 0 {
		err := l.server.commit()
		for _, s := range held {
			s.conn.committed(err)
			detached = s.endTurn() || detached
		}
	}
	clear(l.turn)
	l.turn = l.turn[:0]
	return detached
}
