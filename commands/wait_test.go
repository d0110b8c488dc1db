package commands

import (
	"bufio"
	"testing"
	"time"

	"skipq/internal/config"
)

func TestAWaitForReplicasCanBeUnblocked(t *testing.T) {
	t.Parallel()
	engine, addr := serve(t, config.Default())
	replies := bufio.NewReader(sendLine(t, addr, "WAIT 1 0"))
	for first := engine.sessionByID(1); first == nil || !first.Info().Blocked; first = engine.sessionByID(1) {
		time.Sleep(time.Millisecond)
	}
	sendLine(t, addr, "CLIENT UNBLOCK 1")
	if reply, err := replies.ReadString('\n'); reply != ":0\r\n" {
		t.Errorf("got %q, %v", reply, err)
	}
}
