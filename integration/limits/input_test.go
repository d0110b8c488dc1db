package limits

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

const (
	ok   = "+OK\r\n"
	pong = "+PONG\r\n"
)

// capped starts a server that the kernel allows 512 MB of data and 20 s of
// processor time. It has no race detector, which would need far more of both.
func capped(t *testing.T, args ...string) *harness.Server {
	t.Helper()
	s := harness.Start(t, harness.Options{Plain: true, Args: args, Wrap: under("ulimit -d 524288 && ulimit -t 20")})
	// A PING is answered before the background goroutines start, and with NOAUTH even during the load.
	s.AwaitLog("ready to accept connections")
	return s
}

func under(ulimits string) []string { return []string{"sh", "-c", ulimits + ` && exec "$@"`, "sh"} }

// infoInt returns a numeric field of INFO.
func infoInt(t *testing.T, conn *harness.Conn, field string) int {
	t.Helper()
	_, rest, _ := strings.Cut(conn.Do("INFO"), "\n"+field+":")
	value, _, _ := strings.Cut(rest, "\r")
	n, err := strconv.Atoi(value)
	if err != nil {
		t.Fatalf("INFO %s: %v", field, err)
	}
	return n
}

func awaitInfo(t *testing.T, conn *harness.Conn, field string, want int) {
	t.Helper()
	harness.Eventually(t, fmt.Sprintf("%s to be %d", field, want), func() bool { return infoInt(t, conn, field) == want })
}

func expectReply(t *testing.T, conn *harness.Conn, want string) {
	t.Helper()
	if got := conn.Reply(); got != want {
		t.Fatalf("got %.200q, want %.200q", got, want)
	}
}

func expectRefusal(t *testing.T, conn *harness.Conn, input, reason string) {
	t.Helper()
	_, _ = io.WriteString(conn, input) // the server need not wait for all of it
	expectReply(t, conn, "-ERR Protocol error: "+reason+"\r\n")
	conn.ExpectClosed()
}

func TestFrameLimits(t *testing.T) {
	t.Parallel()
	s := capped(t)
	bystander, long := s.Dial(), strings.Repeat("1", 70_000)
	for input, reason := range map[string]string{
		"*1\r\n$536870913\r\n":           "invalid bulk length",
		"*1\r\n$9223372036854775807\r\n": "invalid bulk length",
		"*1\r\n$-2\r\n":                  "invalid bulk length",
		"*16777217\r\n":                  "invalid multibulk length",
		"*1\r\n+PING\r\n":                "expected '$', got '+'",
		"ECHO \"open\r\n":                "unbalanced quotes in request",
		long:                             "too big inline request",
		"*" + long:                       "too big mbulk count string",
		"*1\r\n$" + long:                 "too big bulk count string",
	} {
		expectRefusal(t, s.Dial(), input, reason)
	}

	// New limits reach connections that are already open.
	first, second, value := s.Dial(), s.Dial(), strings.Repeat("v", 1<<20)
	first.Expect(pong, "PING")
	second.Expect(pong, "PING")
	bystander.Expect(ok, "CONFIG", "SET", "proto-max-bulk-len", "1mb", "client-query-buffer-limit", "2mb")
	first.Expect(ok, "SET", "k", value)
	expectRefusal(t, first, harness.Encode("SET", "k", value+"v"), "invalid bulk length")
	expectRefusal(t, second, harness.Encode("RPUSH", "l", value, value, value), "query buffer limit exceeded")
	bystander.Expect(":1\r\n", "DBSIZE")
}

func TestLimitsBeforeAuth(t *testing.T) {
	t.Parallel()
	s := capped(t, "--requirepass", "secret")
	expectRefusal(t, s.Dial(), "*11\r\n", "unauthenticated multibulk length")
	expectRefusal(t, s.Dial(), "*1\r\n$16385\r\n", "unauthenticated bulk length")
	expectRefusal(t, s.Dial(), strings.Repeat("a", 16385), "too big inline request")

	conn := s.Dial()
	conn.SendRaw(harness.Encode("AUTH", "secret") + harness.Encode("SET", "k", strings.Repeat("v", 20_000)) + "RESET\r\n")
	for _, want := range []string{ok, ok, "+RESET\r\n"} {
		expectReply(t, conn, want)
	}
	expectRefusal(t, conn, "*11\r\n", "unauthenticated multibulk length")

	deaf, pings := s.Dial(), strings.Repeat("PING\r\n", 10_000)
	harness.Eventually(t, "a stranger that never reads to be dropped", func() bool {
		_, err := io.WriteString(deaf, pings)
		return err != nil
	})
	s.AwaitLog("output buffer limit exceeded")
}

func TestDeclaredLengthsAllocateNothing(t *testing.T) {
	t.Parallel()
	s := capped(t)
	for range 200 { // 100 GB in all
		conn := s.Dial()
		conn.SendRaw("PING\r\n*16777216\r\n$536870912\r\nabc")
		expectReply(t, conn, pong)
	}
	observer := s.Dial()
	awaitInfo(t, observer, "connected_clients", 201)
	if heap := infoInt(t, observer, "allocator_allocated"); heap > 32<<20 {
		t.Errorf("the heap has %d bytes", heap)
	}
}

func TestGlobPatternsTakeBoundedTime(t *testing.T) {
	t.Parallel()
	s := capped(t)
	conn, subscriber := s.Dial(), s.Dial()
	name := strings.Repeat("a", 10_000)
	conn.Expect(":1\r\n", "SADD", name, name)
	for _, pattern := range []string{strings.Repeat("a*", 200) + "b", strings.Repeat("*?", 100_000), strings.Repeat("*[a]", 200) + "[b]*"} {
		conn.Expect("*0\r\n", "KEYS", pattern)
		conn.Expect("*2\r\n$1\r\n0\r\n*0\r\n", "SSCAN", name, "0", "MATCH", pattern)
		subscriber.Do("PSUBSCRIBE", pattern)
		conn.Expect(":0\r\n", "PUBLISH", name, "message")
	}
}
