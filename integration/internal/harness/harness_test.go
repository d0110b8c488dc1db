package harness

import (
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
)

func TestServerKeepsItsPortAndDataAcrossRuns(t *testing.T) {
	for _, kind := range []Kind{KindRedis, KindValkey} {
		s := Start(t, Options{Kind: kind, Args: []string{"--appendonly", "yes"}})
		s.Dial().Expect("+OK\r\n", "SET", "k", "v")
		s.Restart()
		conn := s.Dial()
		s.Kill()
		conn.ExpectClosed()
		s.Start()
		if got := s.Client().Get(t.Context(), "k").Val(); got != "v" {
			t.Errorf("%s: got %q after two restarts, want v", kind, got)
		}
	}
}

func TestAPortWithAListenerIsNotFree(t *testing.T) {
	port := FreePort(t)
	listener, err := net.Listen("tcp", loopback(port))
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	if canListen(port) == nil {
		t.Error("the port passed for free")
	}
}

func TestRepliesAreSplitExactly(t *testing.T) {
	replies := []string{
		"+OK\r\n", "$-1\r\n", "*-1\r\n", "*0\r\n", "$4\r\n\r\n*1\r\n", "_\r\n",
		"%1\r\n+k\r\n~2\r\n,1.5\r\n#t\r\n", ">2\r\n=5\r\ntxt:a\r\n*1\r\n:1\r\n",
	}
	client, server := net.Pipe()
	go func() {
		_, _ = io.WriteString(server, strings.Join(replies, ""))
		_ = server.Close()
	}()
	conn := NewConn(t, client)
	for _, want := range replies {
		if got := conn.Reply(); got != want {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
	conn.ExpectClosed()
}

func TestKillEndsChildren(t *testing.T) {
	// Wait returns only once every holder of the output pipe has gone.
	cmd := exec.Command("sh", "-c", "sleep 1000 & echo started >&2; wait")
	cmd.Stdout = io.Discard
	p := Spawn(t, cmd)
	p.AwaitLog("started")
	p.killAll()
	if status := p.Wait(); status != -1 {
		t.Errorf("exit status %d, want death by signal", status)
	}
}

// errorRecorder keeps the errors that would fail a test.
type errorRecorder struct {
	testing.TB
	errors []string
}

func (r *errorRecorder) Errorf(format string, args ...any) {
	r.errors = append(r.errors, fmt.Sprintf(format, args...))
}

func TestCrashInTheLogFailsTheTest(t *testing.T) {
	for log, want := range map[string]int{"WARNING: DATA RACE": 1, "panic: oops": 1, "all is well": 0} {
		var recorder errorRecorder
		t.Run(log, func(t *testing.T) {
			recorder.TB = t
			Spawn(&recorder, exec.Command("echo", log)).Wait()
		})
		if len(recorder.errors) != want {
			t.Errorf("log %q: got errors %q, want %d", log, recorder.errors, want)
		}
	}
}
