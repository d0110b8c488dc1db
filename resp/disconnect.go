package resp

import (
	"context"
	"time"
)

// Disconnect closes the connections that are open now, except those that keep
// names, and leaves the listeners open. For up to grace they are treated as by
// Shutdown, and then as by [Conn.Close]. It returns nil once their sockets are
// closed, and so no command of theirs is running. Handlers must not call it.
func (s *Server) Disconnect(ctx context.Context, keep map[*Conn]bool, grace time.Duration) error {
	var leaving []*Conn
	s.mu.Lock()
	for c := range s.conns {
		if !keep[c] {
			if leaving = append(leaving, c); c.forgotten == nil {
				c.forgotten = make(chan struct{})
			}
		}
	}
	s.mu.Unlock()

	if grace > 0 {
		for _, c := range leaving {
			c.dismissed.Store(true)
			c.transport.wake()
		}
		graceful, cancel := context.WithTimeout(ctx, grace)
		defer cancel()
		if awaitForgotten(graceful, leaving) == nil {
			return nil
		}
	}
	for _, c := range leaving {
		c.Close()
	}
	return awaitForgotten(ctx, leaving)
}

func awaitForgotten(ctx context.Context, conns []*Conn) error {
	for _, c := range conns {
		select {
		case <-c.forgotten:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}
