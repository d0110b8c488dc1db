package replication

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"skipq/integration/internal/harness"
)

// hung is a delay that no test outlasts.
const hung = time.Hour

// startSickGroup starts a group whose disks delaySyncs can slow.
func startSickGroup(t *testing.T, flags ...string) *group {
	g := newGroup(t, flags...)
	for _, n := range g.nodes {
		n.interceptSyncs(t)
	}
	g.start()
	return g
}

func (n *node) delaySyncs(by time.Duration) (cure func()) {
	if n.launch == nil {
		panic("only the disks of a group from startSickGroup can be slowed")
	}
	n.syncDelay.Store(int64(by))
	return func() { n.syncDelay.Store(0) }
}

// halveLog cuts each file of a stopped node's log.
func (g *group) halveLog(n *node) {
	segments, _ := filepath.Glob(filepath.Join(n.Dir, "raft", "*.log"))
	for _, path := range segments {
		info, err := os.Stat(path)
		if err == nil {
			err = os.Truncate(path, info.Size()/2)
		}
		if err != nil {
			g.t.Fatal(err)
		}
	}
}

// received returns the bytes that the other nodes have sent to n.
func (g *group) received(n *node) (bytes int64) {
	for _, other := range g.others(n) {
		bytes += g.links[[2]*node{other, n}].carried.Load()
	}
	return bytes
}

func (g *group) carried() (bytes int64) {
	for _, n := range g.nodes {
		bytes += g.received(n)
	}
	return bytes
}

// awaitCaughtUp waits until n has applied what the leader has committed by now.
func (g *group) awaitCaughtUp(n *node) {
	g.t.Helper()
	g.ask("SET", "caught up", "yes")
	harness.Eventually(g.t, "node "+n.id+" to catch up", func() bool {
		leader, own := g.leader().info(g.t), n.info(g.t)
		return own["raft_applied"] == leader["raft_committed"] && own["raft_lag"] == "0" && leader["raft_lag"] == "0"
	})
}

func TestAnEntryCrossesOnceHoweverManyReads(t *testing.T) {
	t.Parallel()
	const size = 6 << 20
	g := startSickGroup(t, steady...)
	leader := g.leader()
	behind, third := g.others(leader)[0], g.others(leader)[1]
	expectOnce := func(before, size int64) {
		t.Helper()
		g.awaitCaughtUp(behind)
		if sent := g.received(behind) - before; sent < size || sent > size*3/2 {
			t.Fatalf("%d bytes were sent for %d", sent, size)
		}
	}

	behind.Stop()
	c := leader.Dial()
	c.Expect("+OK\r\n", "SET", "large", strings.Repeat("x", size))
	g.links[[2]*node{leader, behind}].rate.Store(size)
	before := g.received(behind)
	behind.Launch()
	harness.Eventually(t, "the value to arrive", func() bool {
		c.Expect(":0\r\n", "LLEN", "q")
		return g.received(behind)-before >= size
	})
	expectOnce(before, size)

	// A new leader does not know where the log ends, and a hung disk does not say.
	cure := behind.delaySyncs(hung)
	c.Expect(":1\r\n", "RPUSH", "q", "first")
	g.lead(third)
	c, before = third.Dial(), g.received(behind)
	c.Expect(":1001\r\n", append([]string{"RPUSH", "q"}, slices.Repeat([]string{strings.Repeat("j", 1000)}, 1000)...)...)
	for range 300 {
		c.Expect(":1001\r\n", "LLEN", "q")
	}
	cure()
	expectOnce(before, 1000*1000)
}

func readiness(t *testing.T, port int) string {
	response, err := http.Get(fmt.Sprintf("http://127.0.0.1:%d/readyz", port))
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body) // A part of it matches nothing.
	return string(body)
}

func TestLeaderWithAHungDiskHoldsWritersAndHandsOver(t *testing.T) {
	t.Parallel()
	g, port := newGroup(t, "--raft-election-timeout", "2000"), harness.FreePort(t)
	sick := g.nodes[0]
	sick.Args = append(sick.Args, "--http-port", fmt.Sprint(port))
	sick.interceptSyncs(t)
	g.start()
	g.lead(sick)
	c := sick.Dial()
	cure := sick.delaySyncs(hung)

	// This client never waits for a reply.
	var writer sync.WaitGroup
	writer.Go(func() {
		for command, sent := []byte(harness.Encode("SET", "k", strings.Repeat("v", 1<<20))), 0; sent < 200; sent++ {
			if _, err := c.Write(command); err != nil {
				return
			}
		}
	})
	sick.AwaitLog("the disk has stalled")
	harness.Eventually(t, "readiness to fail", func() bool { return readiness(t, port) == "cannot write to the disk\n" })
	next := g.leader(g.others(sick)...)
	writer.Wait()
	if waiting, err := strconv.Atoi(sick.Info("raft_unwritten_bytes")); err != nil || waiting > 32<<20 {
		t.Fatalf("%d bytes wait for the disk: %v", waiting, err)
	}
	g.ask("SET", "k", "after")
	next.Await("the status to say why", func() bool { return strings.Contains(next.Dial().Do("RAFT", "STATUS"), "disk=stalled") })

	cure()
	sick.AwaitLog("the disk takes writes again")
	harness.Eventually(t, "readiness", func() bool { return readiness(t, port) == "ok\n" })
	g.lead(sick)
	expectIn(t, g.ask("GET", "k"), "after")
}

// The writes are only on the leader and on the node whose log is cut. If that one
// could vote, it would elect the third, and they would be lost.
func TestNodeWithACutLogDoesNotVote(t *testing.T) {
	t.Parallel()
	g := startGroup(t, steady...)
	leader := g.leader()
	cut, behind := g.others(leader)[0], g.others(leader)[1]
	behind.Kill()
	c := leader.Dial()
	for i := range 50 {
		c.Expect(fmt.Sprintf(":%d\r\n", i+1), "RPUSH", "q", "job")
	}
	cut.Stop()
	g.halveLog(cut)
	expectRefusal(t, cut.Server, "the file is cut short", "must not vote")

	// Such a node can still be the last that has the data.
	rescued := filepath.Join(t.TempDir(), "rescued")
	expectIn(t, mustRun(t, "check", cut.Dir, "--salvage", rescued, "--skip-damage", "yes"), "Faults: 1. Keys salvaged into "+rescued+": 1.")

	// What a crash tore is trimmed, and the log says so.
	segments, _ := filepath.Glob(filepath.Join(behind.Dir, "raft", "*.log"))
	last := segments[len(segments)-1]
	content, err := os.ReadFile(last)
	if err == nil {
		err = os.WriteFile(last, append(content, "D torn"...), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	behind.Start()
	behind.AwaitLog("trimming a torn tail")
	g.wipe(cut)
	cut.Launch()
	g.awaitWhole()
	g.expectEverywhere("50", "LLEN", "q")
}

func TestNodeWhoseDirectoryIsDeletedStops(t *testing.T) {
	t.Parallel()
	g := startGroup(t)
	g.ask("SET", "k", "v")
	n := g.leader()
	expectIn(t, n.Dial().Do("CONFIG", "SET", "appendonly", "no"), "-ERR ", "always keeps a log")
	if err := os.RemoveAll(n.Dir); err != nil {
		t.Fatal(err)
	}
	if n.Wait() == 0 {
		t.Fatal("the node ended without an error")
	}
	expectIn(t, n.Log(), "deleted or changed while in use", "start it again")
	n.Launch()
	g.awaitWhole()
	expectIn(t, g.ask("GET", "k"), "v")
}
