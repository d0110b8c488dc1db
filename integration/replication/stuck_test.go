package replication

import (
	"strings"
	"testing"
)

func TestALeaderThatCannotCommitStillSaysWhatItIs(t *testing.T) {
	t.Parallel()
	// The leader steps down an election timeout after it last heard from the others, and must answer before that.
	g := startGroup(t, "--raft-election-timeout", "20000")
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
