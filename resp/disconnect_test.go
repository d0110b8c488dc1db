package resp

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestDisconnectSendsWhatIsOwed(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		begun, result := f.holdCommits()
		kept, keptServer := f.connect()
		idle, _ := f.connect()
		owed, _ := f.connect()
		owed.send("write\r\n")
		receive(t, begun)

		done := make(chan error)
		go func() { done <- f.Disconnect(t.Context(), map[*Conn]bool{keptServer.Conn: true}, patience) }()
		result <- nil
		owed.expect("+OK\r\n")
		owed.expectClosed()
		idle.expectClosed()
		must(t, receive(t, done))
		kept.send("echo still\r\n")
		kept.expect("+still\r\n")
		f.connect()
	})
}

func TestDisconnectWaitsForARunningCommand(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		client.send("slow unsent\r\n")
		receive(t, server.waiting)

		ended, cancel := context.WithCancel(t.Context())
		cancel()
		if err := f.Disconnect(ended, nil, 0); !errors.Is(err, context.Canceled) {
			t.Fatalf("with a command running, Disconnect returned %v", err)
		}
		close(server.resume)
		must(t, f.Disconnect(t.Context(), nil, 0))
		select {
		case <-server.closed:
		default:
			t.Fatal("Disconnect returned before the handler was closed")
		}
		client.expectClosed()
	})
}

func TestMarkedConnectionsCloseLast(t *testing.T) {
	for name, end := range map[string]func(*fixture) error{
		"shutdown": func(f *fixture) error { return f.Shutdown(f.t.Context()) },
		"graceful": func(f *fixture) error { return f.Disconnect(f.t.Context(), nil, patience) },
		"abrupt":   func(f *fixture) error { return f.Disconnect(f.t.Context(), nil, 0) },
	} {
		t.Run(name, func(t *testing.T) {
			eachTransport(t, func(t *testing.T, f *fixture) {
				subscriber, marked := f.connect()
				marked.CloseLast(true)
				idle, _ := f.connect()
				busy, slow := f.connect()
				busy.send("slow done\r\n")
				receive(t, slow.waiting)

				ended := make(chan error, 1)
				go func() { ended <- end(f) }()
				idle.expectClosed()
				subscriber.send("echo still\r\n")
				subscriber.expect("+still\r\n")
				close(slow.resume)
				subscriber.expectClosed()
				must(t, receive(t, ended))
			})
		})
	}
}

func TestAStuckConnectionDoesNotKeepThoseThatCloseLast(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		f.timeouts.headStart = time.Millisecond
		subscriber, marked := f.connect()
		marked.CloseLast(true)
		busy, slow := f.connect()
		busy.send("slow done\r\n")
		receive(t, slow.waiting)

		ended := make(chan error, 1)
		go func() { ended <- f.Shutdown(t.Context()) }()
		subscriber.expectClosed()
		close(slow.resume)
		busy.expect("+done\r\n")
		must(t, receive(t, ended))
	})
}
