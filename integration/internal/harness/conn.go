package harness

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"skipq/internal/testkit/transcript"
)

// A Conn is a RESP connection that returns the exact bytes of each reply. Only
// TryReply and the methods of net.Conn leave a failure to the caller; the others
// end the test, and so belong on the test's goroutine.
type Conn struct {
	net.Conn
	t      testing.TB
	reader *bufio.Reader
}

// Dial connects to a TCP address until the test ends.
func Dial(t testing.TB, addr string) *Conn {
	t.Helper()
	c, err := dial(t, addr)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func dial(t testing.TB, addr string) (*Conn, error) {
	conn, err := net.DialTimeout("tcp", addr, Timeout)
	if err != nil {
		return nil, err
	}
	return NewConn(t, conn), nil
}

// NewConn takes over an open connection, such as one over TLS or a Unix socket.
func NewConn(t testing.TB, conn net.Conn) *Conn {
	t.Cleanup(func() { _ = conn.Close() })
	return &Conn{Conn: conn, t: t, reader: bufio.NewReader(conn)}
}

// Encode returns a command as clients send it.
func Encode(args ...string) string {
	var frame strings.Builder
	fmt.Fprintf(&frame, "*%d\r\n", len(args))
	for _, arg := range args {
		fmt.Fprintf(&frame, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return frame.String()
}

// Do sends a command and returns the next reply.
func (c *Conn) Do(args ...string) string {
	c.t.Helper()
	c.Send(args...)
	return c.Reply()
}

// Expect sends a command and fails the test unless the reply is exactly want.
func (c *Conn) Expect(want string, args ...string) {
	c.t.Helper()
	if got := c.Do(args...); got != want {
		c.t.Fatalf("%.100q: got %.500q, want %.500q", args, got, want)
	}
}

// Send writes a command and does not wait for its reply.
func (c *Conn) Send(args ...string) {
	c.t.Helper()
	c.SendRaw(Encode(args...))
}

// SendRaw writes bytes as they are.
func (c *Conn) SendRaw(data string) {
	c.t.Helper()
	_ = c.SetWriteDeadline(time.Now().Add(Timeout)) // The write reports a closed connection.
	if _, err := io.WriteString(c.Conn, data); err != nil {
		c.t.Fatalf("sending %.100q: %v", data, err)
	}
}

// Reply returns the next reply or push message.
func (c *Conn) Reply() string {
	c.t.Helper()
	reply, err := c.TryReply(Timeout)
	if err != nil {
		c.t.Fatalf("reading a reply: %v, after %.200q", err, reply)
	}
	return reply
}

// TryReply returns the next reply, or what had arrived of it and the error.
// When nothing comes in time the error is os.ErrDeadlineExceeded.
func (c *Conn) TryReply(timeout time.Duration) (string, error) {
	_ = c.SetReadDeadline(time.Now().Add(timeout)) // The read reports a closed connection.
	return transcript.ReadReply(c.reader)
}

// Read reads bytes that no reply has consumed.
func (c *Conn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// ExpectClosed fails the test unless the server closes the connection with
// nothing more to say.
func (c *Conn) ExpectClosed() {
	c.t.Helper()
	if reply, err := c.TryReply(Timeout); reply != "" || errors.Is(err, os.ErrDeadlineExceeded) {
		c.t.Fatalf("want the connection closed, got %.200q (%v)", reply, err)
	}
}
