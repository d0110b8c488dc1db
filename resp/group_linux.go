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

const (
	// loadWindow is the period over which the loops' load is judged.
	loadWindow = 50 * time.Millisecond
	// More loops are used when those in use are busier than spreadAbove, and
	// fewer when fewer would be less busy than gatherBelow.
	spreadAbove, gatherBelow = 0.8, 0.6
)

// A loopGroup deals connections out to as few of its loops as the load needs.
// Waking a thread costs more than most commands do, and two half-idle loops are
// woken far more often than one busy one. A connection moves at the end of its
// next turn, so idle ones cost nothing.
type loopGroup struct {
	loops   []*loop
	elastic bool
	inUse   atomic.Uint32 // connections belong on loops[:inUse]
	serial  atomic.Uint32
	running sync.WaitGroup

	mu          sync.Mutex
	windowStart time.Time
	busy        time.Duration
}

func startLoops(s *Server) (*loopGroup, error) {
	count := max(s.EventLoops, 0)
	g := &loopGroup{elastic: s.EventLoops == 0}
	g.inUse.Store(uint32(max(count, 1)))
	if g.elastic {
		// Beyond a few processors, leave some to the collector, the journal and TLS.
		procs := runtime.GOMAXPROCS(0)
		count = min(procs-procs/4, 16)
	}
	for range count {
		p, err := newPoller()
		if err != nil {
			g.stop()
			return nil, err
		}
		l := &loop{server: s, group: g, poller: p, sockets: map[int32]*socket{}, buf: make([]byte, readSize)}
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
	s := &socket{conn: c, serial: g.serial.Add(1)}
	s.loop.Store(g.home(s))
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

// home returns the loop that s belongs on now.
func (g *loopGroup) home(s *socket) *loop { return g.loops[s.serial%g.inUse.Load()] }

// account records that a loop has worked for busy, and ends the window if it is over.
func (g *loopGroup) account(busy time.Duration, now time.Time) {
	if !g.elastic {
		return
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	g.busy += busy
	window := now.Sub(g.windowStart)
	if window < loadWindow {
		return
	}
	load, inUse := float64(g.busy)/float64(window), g.inUse.Load()
	g.busy, g.windowStart = 0, now
	if load > spreadAbove*float64(inUse) {
		g.inUse.Store(min(2*inUse, uint32(len(g.loops))))
	} else {
		g.inUse.Store(min(inUse, uint32(load/gatherBelow)+1))
	}
}
