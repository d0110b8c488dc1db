package replication

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func run(t *testing.T, args ...string) (string, error) {
	out, err := exec.Command(harness.Binary(t), args...).CombinedOutput()
	return string(out), err
}

func mustRun(t *testing.T, args ...string) string {
	t.Helper()
	out, err := run(t, args...)
	if err != nil {
		t.Fatalf("skipq %v: %v\n%s", args, err, out)
	}
	return out
}

func TestAddAndRemove(t *testing.T) {
	t.Parallel()
	g := startGroup(t, steady...)
	leader := g.leader()
	c := leader.Dial()
	c.Expect("+OK\r\n", "SET", "large", strings.Repeat("x", 3<<20)) // more than one frame between peers

	added := newNode(t, 4)
	added.Args = append([]string{"--raft-id", "4", "--raft-peers", fmt.Sprintf("%s=%s,4=%s", leader.id, leader.peer, added.peer)}, steady...)
	added.Start()
	leader.AwaitLog("node 4 is empty and not a member")
	expectIn(t, added.Dial().Do("GET", "large"), "-LOADING ")
	for command, want := range map[string]string{
		"ADD 0 127.0.0.1:1":        "a number from 1 to 65535",
		"ADD 4 nowhere":            "must be host:port",
		"ADD 2 " + added.peer:      "give the new node another number",
		"ADD 5 " + leader.peer:     "is a member already",
		"REMOVE 9":                 "node 9 is not a member",
		"REMOVE " + leader.id:      "hand over first",
		"HANDOVER 9":               "node 9 is not another voter",
		"HANDOVER " + leader.id:    "is not another voter",
		"HANDOVER 2 and something": "wrong number of arguments",
	} {
		expectIn(t, c.Do(strings.Fields("RAFT "+command)...), "-ERR ", want)
	}

	c.Expect("+OK\r\n", "RAFT", "ADD", "4", added.peer)
	g.nodes = append(g.nodes, added)
	g.awaitWhole()
	expectIn(t, leader.Log(), "node 4 joins as a learner", "node 4 has caught up")
	g.lead(added)
	added.Dial().Expect("+OK\r\n", "RAFT", "REMOVE", leader.id)
	leader.Stop()
	g.nodes = g.others(leader)
	g.awaitWhole()
	g.expectEverywhere(fmt.Sprint(3<<20), "STRLEN", "large")
}

// The last write is only on the leader and on the node that loses its disk. If that
// one could vote, it would elect the third, and the write would be lost.
func TestEmptyNodeDoesNotVote(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	leader := g.leader()
	forgetful, behind := g.others(leader)[0], g.others(leader)[1]
	behind.Kill()
	g.ask("SET", "k", "acknowledged")
	leader.Kill()
	g.wipe(forgetful)
	forgetful.Start()
	behind.Args = append(behind.Args, "--loglevel", "debug")
	behind.Start()
	behind.Await("three elections to fail", func() bool { return strings.Count(behind.Log(), "starting a new election") > 3 })
	expectIn(t, behind.Dial().Do("GET", "k"), "-LOADING ")

	leader.Launch()
	g.awaitWhole()
	g.expectEverywhere("acknowledged", "GET", "k")
}

func TestDamagedNodeRefusesToStart(t *testing.T) {
	t.Parallel()
	g := startGroup(t, steady...)
	leader := g.leader()
	n := g.others(leader)[0]
	n.Stop()
	outdated := t.TempDir()
	if err := os.CopyFS(outdated, os.DirFS(n.Dir)); err != nil {
		t.Fatal(err)
	}
	n.Start()
	// A node's status is renewed only at a tick, so one from before the write shows no lag either.
	c, before := leader.Dial(), "committed "+leader.Info("raft_committed")+","
	c.Expect("+OK\r\n", "SET", "k", "a value to damage")
	harness.Eventually(t, "every node to acknowledge the write", func() bool {
		status := c.Do("RAFT", "STATUS")
		return !strings.Contains(status, before) && strings.Count(status, "up=yes,lag=0") == 3
	})
	committed := leader.Info("raft_committed")
	n.Await("the node to apply the write", func() bool { return n.Info("raft_applied") == committed })
	if out, err := run(t, "check", n.Dir); err == nil || !strings.Contains(out, "stop the server") {
		t.Fatalf("checking a directory in use: %v\n%s", err, out)
	}
	n.Stop()
	expectIn(t, mustRun(t, "check", n.Dir), "Node "+n.id+" of group", "is sound. Keys: 1.")

	segments, _ := filepath.Glob(filepath.Join(n.Dir, "raft", "*.log"))
	last := segments[len(segments)-1]
	content, err := os.ReadFile(last)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(last, []byte(strings.Replace(string(content), "damage", "DAMAGE", 1)), 0o600); err != nil {
		t.Fatal(err)
	}
	if out, err := run(t, "check", n.Dir); err == nil || !strings.Contains(out, last+": damaged at offset") {
		t.Fatalf("checking a damaged directory: %v\n%s", err, out)
	}
	expectRefusal(t, n.Server, last, "must not vote with damaged data")

	// An old copy is sound in itself, and shows only when the leader speaks.
	n.Dir = outdated
	expectRefusal(t, n.Server, "lost entries that this node had acknowledged")
	g.isolate(n)
	expectRefusal(t, n.Server, "lost entries that this node had acknowledged")
	g.mend()

	n.Dir = t.TempDir()
	n.Launch()
	g.awaitWhole()
	g.expectEverywhere("a value to damage", "GET", "k")
}

func TestFromSingleNodeAndBack(t *testing.T) {
	t.Parallel()
	single := harness.Skipq(t)
	single.Dial().Expect(":2\r\n", "RPUSH", "q", "a", "b")
	expectIn(t, single.Dial().Do("SENTINEL", "MASTERS"), "-ERR this server is not part of a group")
	single.Stop()

	g := newGroup(t, steady...)
	seed := g.nodes[1]
	seed.Dir = single.Dir
	expectRefusal(t, seed.Server, "holds the data of a single node", "--raft-seed yes")
	seed.Args = append(seed.Args, "--raft-seed", "yes")
	g.start()
	g.leader().Dial().Expect(":3\r\n", "RPUSH", "q", "c")
	g.expectEverywhere("[a b c]", "LRANGE", "q", 0, -1)

	seed.Stop()
	expectRefusal(t, single, "belongs to a node of a group")
	copied := filepath.Join(t.TempDir(), "copy")
	mustRun(t, "check", seed.Dir, "--salvage", copied)
	harness.Start(t, harness.Options{Dir: copied}).Dial().Expect(":3\r\n", "LLEN", "q")

	// Left in the settings, raft-seed must not bring the old data back.
	seed.Start()
	g.awaitWhole()
	g.lead(seed)
	seed.Dial().Expect(":4\r\n", "RPUSH", "q", "d")

	// A single node can start from a group's snapshot.
	seed.Dial().Expect("+OK\r\n", "SAVE")
	snapshots, _ := filepath.Glob(filepath.Join(seed.Dir, "raft", "*.snapshot"))
	restored := t.TempDir()
	if err := os.Link(snapshots[0], filepath.Join(restored, filepath.Base(snapshots[0]))); err != nil {
		t.Fatal(err)
	}
	harness.Start(t, harness.Options{Dir: restored}).Dial().Expect(":4\r\n", "LLEN", "q")
}

func TestNodeWithAnotherSecretIsKeptOut(t *testing.T) {
	t.Parallel()
	g := newGroup(t, "--raft-secret-file", writeFile(t, "the secret of the group\n"))
	stranger := g.nodes[2]
	right := stranger.Args
	stranger.Args = append(right[:len(right):len(right)], "--raft-secret-file", writeFile(t, "not the secret of the group"))
	for _, n := range g.nodes {
		n.Start()
	}
	g.nodes[0].AwaitLog("refused a connection to the peer port")
	g.nodes[0].AwaitLog("node 3 has not been heard from")
	stranger.Args = right
	stranger.Restart()
	g.awaitWhole()
}

// A group that grew from one node outlives that node's disk. Started again with
// its old settings, the node must not make a second group.
func TestLoneEmptyNodeFoundsNoGroup(t *testing.T) {
	t.Parallel()
	n := newNode(t, 1)
	n.Args = []string{"--raft-id", "1", "--raft-peers", "1=" + n.peer, "--raft-election-timeout", "200"}
	n.Start()
	n.AwaitLog("a new group needs three nodes")
	expectIn(t, n.Dial().Do("SET", "k", "v"), "-LOADING ")
}
