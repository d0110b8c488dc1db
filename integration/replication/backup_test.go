package replication

import (
	"path/filepath"
	"testing"

	"skipq/integration/internal/harness"
)

func TestBackupOfAGroupIsCurrentAndSeedsAnother(t *testing.T) {
	t.Parallel()
	g := startSickGroup(t, steady...)
	leader := g.leader()
	stuck := g.others(leader)[0]
	leader.Dial().Expect(":1\r\n", "RPUSH", "q", "a")
	stuck.delaySyncs(hung)
	leader.Dial().Expect(":3\r\n", "RPUSH", "q", "b", "c")
	expectIn(t, stuck.Dial().Do("SNAPSHOT", "OPEN"), "-READONLY ")
	file := filepath.Join(t.TempDir(), "backup")
	expectIn(t, mustRun(t, "backup", "--from", stuck.URL(), file), "Backed up "+leader.Addr())
	if out, err := run(t, "restore", file, "--dir", stuck.Dir); err == nil {
		t.Fatalf("a node's directory was restored into:\n%s", out)
	}
	for _, n := range g.nodes {
		n.Kill()
	}

	g = newGroup(t)
	seed, dir := g.nodes[1], g.nodes[1].Dir
	seed.Args = append(seed.Args, "--raft-seed", "yes")
	// With the wrong directory, the group must not start empty.
	seed.Dir = t.TempDir()
	for _, n := range g.others(seed) {
		n.Launch()
	}
	expectRefusal(t, seed.Server, "holds no data of a single node, and the other nodes are empty too")
	seed.Dir = dir
	mustRun(t, "restore", file, "--dir", dir)
	seed.Launch()
	g.awaitWhole()
	if stale, _ := filepath.Glob(filepath.Join(dir, "*.snapshot")); stale != nil {
		t.Errorf("%s could be taken for the group's data", stale)
	}

	// The seed node is replaced as any other is.
	g.wipe(seed)
	seed.Launch()
	harness.Eventually(t, "the node to have data", func() bool { return seed.info(t)["raft_role"] == "follower" })
	g.awaitWhole()
	g.expectEverywhere("[a b c]", "LRANGE", "q", 0, -1)
}
