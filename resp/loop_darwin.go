package resp

import "net"

// Without epoll there are no event loops, and every connection is a stream.
type loopGroup struct{}

func startLoops(*Server) (*loopGroup, error) { return &loopGroup{}, nil }

func (*loopGroup) adopt(*Conn, net.Conn) (start func()) { return nil }

func (*loopGroup) stop() {}
