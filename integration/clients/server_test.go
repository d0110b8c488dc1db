package clients

import (
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"skipq/integration/internal/harness"
	"skipq/internal/testkit/transcript"
)

func TestTranscripts(t *testing.T) {
	t.Parallel()
	transcript.Run(t, filepath.Join(harness.Root(t), "commands", "testdata", "*.txt"), func(t *testing.T) string {
		return harness.Skipq(t).Addr()
	})
}

func TestSignalStopsCleanly(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGINT} {
		server := harness.Skipq(t)
		idle, blocked, subscribed, queueing, midFrame := server.Dial(), server.Dial(), server.Dial(), server.Dial(), server.Dial()
		idle.Expect(":1\r\n", "ZADD", "jobs", "1", "resize")
		blocked.Send("BZPOPMIN", "other", "0")
		subscribed.Do("SUBSCRIBE", "news")
		queueing.Expect("+OK\r\n", "MULTI")
		midFrame.SendRaw("*2\r\n$4\r\nECHO\r\n$5\r\nhe")
		awaitBlocked(server, 1)

		server.Signal(signal)
		if status := server.Wait(); status != 0 {
			t.Fatalf("exit status %d after %v", status, signal)
		}
		// An error reply would stop a Celery worker, where a closed socket makes it reconnect.
		for _, conn := range []*harness.Conn{idle, blocked, subscribed, queueing, midFrame} {
			conn.ExpectClosed()
		}
	}
}

func TestMalformedFrameClosesOnlyItsConnection(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t)
	bystander, waiter := server.Dial(), server.Dial()
	waiter.Send("BZPOPMIN", "jobs", "0")
	awaitBlocked(server, 1)
	for frame, want := range map[string]string{
		"*1\r\n$9223372036854775807\r\nPING\r\n": "invalid bulk length",
		"*1\r\n$-2\r\nPING\r\n":                  "invalid bulk length",
		"*1\r\n$four\r\nPING\r\n":                "invalid bulk length",
		"*one\r\n":                               "invalid multibulk length",
		"*99999999999\r\n":                       "invalid multibulk length",
		"*1\r\n:1\r\n":                           "expected '$', got ':'",
		"ECHO \"open\r\n":                        "unbalanced quotes in request",
	} {
		t.Logf("sending %q", frame)
		conn := server.Dial()
		conn.SendRaw("PING\r\n" + frame + "ZADD jobs 0 smuggled\r\n")
		want = "+PONG\r\n-ERR Protocol error: " + want + "\r\n"
		if got := conn.Reply() + conn.Reply(); got != want {
			t.Errorf("%q: got %q, want %q", frame, got, want)
		}
		conn.ExpectClosed()
	}
	bystander.Expect(":1\r\n", "ZADD", "jobs", "1", "resize")
	if got := waiter.Reply(); !strings.Contains(got, "resize") {
		t.Errorf("the waiter got %q, want resize", got)
	}
}
