package observe

import (
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func startGroup(t *testing.T, size int) (nodes []*watched) {
	var peers []string
	for id := 1; id <= size; id++ {
		peers = append(peers, fmt.Sprintf("%d=127.0.0.1:%d", id, harness.FreePort(t)))
	}
	for id := 1; id <= size; id++ {
		node := prepare(t, harness.Options{Args: []string{
			"--raft-id", strconv.Itoa(id), "--raft-peers", strings.Join(peers, ","),
			"--raft-election-timeout", "3000", // so that a loaded machine causes no election
		}})
		node.Launch()
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		node.awaitStatus(http.StatusOK, "/readyz")
	}
	return nodes
}

func (s *watched) awaitStatus(status int, path string) (got answer) {
	s.t.Helper()
	s.Await(fmt.Sprintf("%s to answer %d", path, status), func() bool {
		got = s.try(path)
		return got.status == status
	})
	return got
}

func TestAGroupShowsRoleTermAndLag(t *testing.T) {
	t.Parallel()
	nodes := startGroup(t, 3)
	at := -1
	harness.Eventually(t, "a leader to take a job", func() bool {
		at = slices.IndexFunc(nodes, func(n *watched) bool { return n.try("/readyz?leader").status == http.StatusOK })
		return at >= 0 && nodes[at].Client().Do(t.Context(), "ZADD", "q", "1", "a").Err() == nil
	})
	leader, follower, lost := nodes[at], nodes[(at+1)%3], nodes[(at+2)%3]
	got := leader.await(metrics{`skipq_raft_role{role="leader"}`: 1, `skipq_queue_ready{db="0",queue="q"}`: 1})
	term := got["skipq_raft_term"]
	if term == 0 || got["skipq_journal_sync_duration_seconds_count"] == 0 {
		t.Errorf("the term is %v, after %v syncs", term, got["skipq_journal_sync_duration_seconds_count"])
	}
	follower.await(metrics{
		`skipq_raft_role{role="follower"}`: 1, `skipq_raft_role{role="leader"}`: 0,
		"skipq_raft_term": term, "skipq_raft_lag_entries": 0, "skipq_queues": 0, "skipq_ready": 1,
	})
	follower.expect(http.StatusServiceUnavailable, "/readyz?leader")

	lost.Kill()
	do(t, leader.Dial(), "ZADD", "q", "2", "b")
	member := fmt.Sprintf(`{member="%d"}`, (at+2)%3+1)
	leader.Await("the lost node to be down and behind", func() bool {
		got := leader.scrape()
		return got["skipq_raft_member_up"+member] == 0 && got["skipq_raft_member_lag_entries"+member] > 0
	})

	b := newBrowser(t)
	b.open(follower.url)
	b.await("h1", "This node is a follower")
	b.await("#verdict p", leader.Addr())
	b.await("#server dd", fmt.Sprintf("follower|%v|0|", term))
	b.await("#group td", "Down")

	leader.Kill()
	follower.awaitStatus(http.StatusServiceUnavailable, "/readyz")
	follower.expect(http.StatusOK, "/healthz")
	b.await("h1", "The group has no leader")
}
