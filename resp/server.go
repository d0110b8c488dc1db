package resp

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
)

// ErrServerClosed is what Serve returns after Shutdown.
var ErrServerClosed = errors.New("resp: server closed")

// A Server runs the connections of any number of listeners.
type Server struct {
	// Accept returns the handler of a new connection. If it returns nil, what
	// it wrote to the connection is sent and the connection is closed.
	Accept func(*Conn) Handler
	// Commit, if set, blocks until every change made so far is durable.
	Commit func() error
	// Dropped, if set, is told why the server gave up on a connection.
	Dropped func(c *Conn, reason error)
	// Panicked, if set, is told of a panic in a handler.
	Panicked func(c *Conn, value any, stack []byte)

	bytesIn, bytesOut atomic.Int64
}

// Serve accepts connections from l until Shutdown.
func (s *Server) Serve(l net.Listener) error { return errors.ErrUnsupported }

// Shutdown stops reading, sends the replies of what was run, and closes every connection.
func (s *Server) Shutdown(ctx context.Context) error { return ctx.Err() }

// Traffic returns the bytes received and sent so far.
func (s *Server) Traffic() (in, out int64) { return s.bytesIn.Load(), s.bytesOut.Load() }
