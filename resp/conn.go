package resp

import (
	"net"
	"sync"
)

// A Conn is one client's connection.
type Conn struct {
	out           Writer
	limits        Limits
	local, remote net.Addr
	detached      bool

	mu        sync.Mutex
	delivered []byte
	unparked  []byte
	closed    bool
	stats     Stats
}

// Out returns the buffer for replies. Only the handler may use it.
func (c *Conn) Out() *Writer { return &c.out }

// Drain moves delivered bytes into Out now. Only the handler may call it.
func (c *Conn) Drain() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.out.Raw(c.delivered)
	c.delivered = nil
}

// SetLimits applies from the next frame. Only the handler may call it.
func (c *Conn) SetLimits(l Limits) { c.limits = l }

// Detached reports whether the running command holds up no other connection.
func (c *Conn) Detached() bool { return c.detached }

// Deliver queues a copy of b, to be sent between replies.
func (c *Conn) Deliver(b []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.delivered = append(c.delivered, b...)
}

// Unpark ends a Park with a copy of reply. It may come before Command has returned.
func (c *Conn) Unpark(reply []byte) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unparked = append(c.unparked, reply...)
}

// Close closes the connection without sending what is pending.
func (c *Conn) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.closed = true
}

// Gone reports whether the connection is closed or its peer has hung up.
func (c *Conn) Gone() bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.closed
}

// LocalAddr returns the server's end of the connection.
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr returns the client's end of the connection.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// Stats describes the connection's buffers.
func (c *Conn) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.stats
}
