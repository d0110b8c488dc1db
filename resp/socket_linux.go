package resp

import (
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

const (
	inputEvents  = unix.EPOLLIN | unix.EPOLLRDHUP
	hangUpEvents = unix.EPOLLRDHUP | unix.EPOLLHUP | unix.EPOLLERR
)

// A socket is the transport of a connection that an event loop runs. Events
// are edge-triggered, so it remembers what the kernel has said until it has
// acted on it; a request then costs one read and one write.
type socket struct {
	conn *Conn
	loop *loop

	// away is set while another goroutine owns conn: before its first turn,
	// and during a detached command. The loop then only notes events.
	away atomic.Bool

	// The loop's.
	watching uint32 // events asked of the poller; 0 before the first turn
	readable bool
	hungUp   bool
	full     bool // the kernel takes no more until it reports room
	inTurn   bool
	detach   bool
	backlog  []byte // what a short write left, ahead of conn.out

	mu     sync.Mutex // keeps the descriptor open during a probe
	closed bool       // written by the loop, under mu
}

func (s *socket) wake() { s.loop.post(s) }

func (s *socket) probe() peerState {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return peerState{hungUp: true}
	}
	return probeSocket(s.conn.fd)
}

// handBack makes the loop the connection's owner.
func (s *socket) handBack() {
	s.away.Store(false)
	s.wake()
}

func (s *socket) notice(events uint32) {
	s.hungUp = s.hungUp || events&hangUpEvents != 0
	s.readable = s.readable || s.hungUp || events&unix.EPOLLIN != 0
	s.full = s.full && events&(unix.EPOLLOUT|hangUpEvents) == 0
}

// step runs what has arrived. It reads once a turn, so that no peer can hold the loop.
func (s *socket) step() {
	if s.closed || s.detach || s.away.Load() {
		return
	}
	if s.watching == 0 {
		s.loop.sockets[int32(s.conn.fd)] = s
		s.watch(unix.EPOLL_CTL_ADD, inputEvents)
	}
	var data []byte
	if !s.inTurn {
		s.inTurn = true
		s.loop.turn = append(s.loop.turn, s)
		data = s.read()
	}
	s.detach = s.conn.step(data)
}

func (s *socket) watch(op int, events uint32) {
	s.watching = events
	if err := s.loop.poller.watch(op, s.conn.fd, events); err != nil {
		s.conn.drop(fmt.Errorf("epoll_ctl: %w", err))
	}
}

func (s *socket) read() []byte {
	c, buf := s.conn, s.loop.buf
	if !s.readable || c.eof {
		return nil
	}
	n, err := unix.Read(c.fd, buf)
	switch {
	case n > 0:
		// A short read has emptied the socket, but for an end of file behind it.
		s.readable = n == len(buf) || s.hungUp
		c.server.bytesIn.Add(int64(n))
		return buf[:n]
	case err == nil:
		c.eof = true
	case errors.Is(err, unix.EAGAIN):
		s.readable = false
	case !errors.Is(err, unix.EINTR):
		c.Close()
	}
	return nil
}

// endTurn sends what it can, and reports whether it started a detached command.
func (s *socket) endTurn() (detached bool) {
	c := s.conn
	s.inTurn = false
	s.flush()
	switch c.settle(len(s.backlog)) {
	case closeSocket:
		s.close()
		return false
	case shutWrite:
		if unix.Shutdown(c.fd, unix.SHUT_WR) != nil {
			c.Close()
		}
	case keepOpen:
	}
	if s.detach {
		s.detach = false
		s.away.Store(true)
		go s.runDetached()
		return true
	}
	if s.readable && !c.eof {
		s.wake()
	}
	return false
}

// runDetached runs all the input that is buffered, since more scripts are likely to follow.
func (s *socket) runDetached() {
	s.conn.detached = true
	s.conn.step(nil)
	s.conn.detached = false
	s.handBack()
}

func (s *socket) flush() {
	c := s.conn
	if c.closed.Load() {
		return
	}
	if len(s.backlog) > 0 {
		s.backlog = s.write(s.backlog)
	}
	if len(s.backlog) == 0 && c.out.Len() > 0 {
		s.backlog = s.write(c.out.buf)
		if c.out.Reset(); len(s.backlog) > 0 {
			c.out.buf = nil
		}
	}
	events := uint32(inputEvents)
	if s.full {
		events |= unix.EPOLLOUT
	}
	if events != s.watching {
		s.watch(unix.EPOLL_CTL_MOD, events)
	}
}

// write returns the part of b that the kernel has no room for, or nil.
func (s *socket) write(b []byte) []byte {
	for !s.full {
		n, err := unix.Write(s.conn.fd, b)
		switch {
		case err == nil:
			s.conn.server.bytesOut.Add(int64(n))
			if b = b[n:]; len(b) == 0 {
				return nil
			}
		case errors.Is(err, unix.EAGAIN):
			s.full = true
		case !errors.Is(err, unix.EINTR):
			s.conn.Close()
			return b
		}
	}
	return b
}

func (s *socket) close() {
	c := s.conn
	c.finish()
	delete(s.loop.sockets, int32(c.fd))
	// Closing alone leaves it in the set while a child process, between fork and exec, has a copy.
	_ = s.loop.poller.watch(unix.EPOLL_CTL_DEL, c.fd, 0)
	s.mu.Lock()
	s.closed, s.backlog = true, nil
	_ = unix.Close(c.fd)
	s.mu.Unlock()
	c.server.forget(c)
}
