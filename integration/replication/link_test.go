package replication

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A link is a TCP proxy that carries one node's connections to another. While it
// is cut it holds their bytes, as a network that has lost its route does, and so
// delivers old messages when it is mended.
type link struct {
	net.Listener
	target string
	// rate is the bytes a second that each connection may carry, or 0 for any.
	rate    atomic.Int64
	carried atomic.Int64

	mu     sync.Mutex
	mended chan struct{} // closed unless the link is cut
}

func newLink(t *testing.T, address, target string) *link {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		t.Fatal(err)
	}
	l := &link{Listener: listener, target: target, mended: make(chan struct{})}
	l.mend()
	t.Cleanup(func() { _ = l.Close(); l.mend() })
	go func() {
		for {
			conn, err := l.Accept()
			if err != nil {
				return
			}
			go l.carry(conn)
		}
	}()
	return l
}

func (l *link) carry(from net.Conn) {
	defer from.Close()
	to, err := net.Dial("tcp", l.target)
	if err != nil {
		return
	}
	defer to.Close()
	go func() { l.pump(from, to); _ = from.Close() }()
	l.pump(to, from)
}

func (l *link) pump(to, from net.Conn) {
	buf := make([]byte, 32<<10)
	for {
		n, err := from.Read(buf)
		l.mu.Lock()
		mended := l.mended
		l.mu.Unlock()
		<-mended
		if rate := l.rate.Load(); rate > 0 {
			time.Sleep(time.Duration(int64(n) * int64(time.Second) / rate))
		}
		l.carried.Add(int64(n))
		if _, writeErr := to.Write(buf[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

func (l *link) cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case <-l.mended:
		l.mended = make(chan struct{})
	default:
	}
}

func (l *link) mend() {
	l.mu.Lock()
	defer l.mu.Unlock()
	select {
	case <-l.mended:
	default:
		close(l.mended)
	}
}
