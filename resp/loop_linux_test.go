package resp

import "testing"

func TestOneCommitCoversATurn(t *testing.T) {
	t.Parallel()
	f := newFixture(t, "unix") // where a write has arrived once it returns
	begun, result := f.holdCommits()
	clients := make([]*peer, 10)
	for i := range clients {
		clients[i], _ = f.connect()
	}
	first, _ := f.connect()
	pinger, _ := f.connect()

	first.send("write\r\n")
	receive(t, begun)
	for _, client := range clients {
		client.send("write\r\n")
	}
	pinger.send("echo free\r\n")
	result <- nil

	receive(t, begun)
	pinger.expect("+free\r\n")
	result <- nil
	for _, client := range clients {
		client.expect("+OK\r\n")
	}
}
