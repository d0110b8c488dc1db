package resp

import (
	"context"
	"errors"
	"testing"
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
