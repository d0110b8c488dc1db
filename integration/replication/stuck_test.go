package replication

import (
	"strings"
	"testing"
)

func TestALeaderThatCannotCommitStillSaysWhatItIs(t *testing.T) {
	t.Parallel()
	g := startGroup(t, steady...)
	leader := g.leader()
	for _, follower := range g.others(leader) {
		follower.Pause()
		defer follower.Resume()
	}
	leader.Dial().Send("SET", "k", "v")
	leader.Await("the write has run", func() bool { return strings.Contains(leader.Dial().Do("INFO"), "db0:keys=1,") })
	for line, want := range map[string]string{"PING": "PONG", "ROLE": "master", "RAFT STATUS": "leader", "SENTINEL MASTERS": "flags"} {
		expectIn(t, leader.Dial().Do(strings.Fields(line)...), want)
	}
}
