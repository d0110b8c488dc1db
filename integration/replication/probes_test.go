package replication

import (
	"slices"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
)

func TestWaitCountsTheNodesThatHaveAWrite(t *testing.T) {
	t.Parallel()
	g := startGroup(t, steady...)
	leader := g.leader()
	slow, c := g.others(leader)[0], leader.Dial()
	c.Expect("+OK\r\n", "SET", "k", "1")
	c.Expect(":2\r\n", "WAIT", "2", "0")
	c.Expect("*2\r\n:1\r\n:2\r\n", "WAITAOF", "1", "2", "0")
	c.Expect(":2\r\n", "WAIT", "3", "20")
	expectIn(t, slow.Dial().Do("WAIT", "0", "0"), "-ERR WAIT cannot be used with replica instances")

	g.cut(leader, slow)
	c.Expect("+OK\r\n", "SET", "k", "2")
	c.Expect(":1\r\n", "WAIT", "2", "200")
	c.Send("WAIT", "2", "0")
	leader.Await("the client to block", func() bool { return leader.Info("blocked_clients") == "1" })
	g.mend()
	if got := c.Reply(); got != ":2\r\n" {
		t.Errorf("once the node has caught up: %q", got)
	}
}

func TestSentinelFailoverAndQuorum(t *testing.T) {
	t.Parallel()
	// The rules that the manual gives for finding the leader.
	const rules = "+sentinel -sentinel|failover +role +subscribe &+switch-master &+replica-reconf-done"
	g := startGroup(t, slices.Concat(steady, strings.Fields("--user app on >pw ~k +get +ping "+rules))...)
	first := g.leader()
	follower := g.others(first)[0]
	asked, app := follower.Dial(), follower.Dial()
	app.Expect("+OK\r\n", "AUTH", "app", "pw")
	expectIn(t, app.Do("SENTINEL", "CKQUORUM", "skipq"), "+OK 3 usable Sentinels")
	expectIn(t, app.Do("SENTINEL", "FAILOVER", "skipq"), "-NOPERM")
	expectIn(t, asked.Do("SENTINEL", "FAILOVER", "other"), "-ERR No such master")

	// A user that is made by command is that node's alone.
	onFirst := first.Dial()
	onFirst.Expect("+OK\r\n", "ACL", "SETUSER", "local")
	onFirst.Expect("+OK\r\n", "SET", "k", "kept")
	expectIn(t, first.Log(), "on this node alone")

	asked.Expect("+OK\r\n", "SENTINEL", "FAILOVER", "skipq")
	second := g.leader()
	if second == first {
		t.Fatal("the leader has not changed")
	}
	expectIn(t, first.Log(), "handing over")
	onSecond := second.Dial()
	onSecond.Expect("$-1\r\n", "ACL", "GETUSER", "local")
	client := redis.NewFailoverClient(&redis.FailoverOptions{
		MasterName: "skipq", SentinelAddrs: []string{follower.Addr()}, ReadTimeout: harness.Timeout,
		Username: "app", Password: "pw", SentinelUsername: "app", SentinelPassword: "pw",
	})
	defer client.Close()
	if got, err := client.Get(t.Context(), "k").Result(); got != "kept" {
		t.Errorf("through a sentinel: %q, %v", got, err)
	}

	g.awaitWhole()
	second.Dial().Expect("+OK\r\n", "SENTINEL", "FAILOVER", "skipq")
	last := g.leader()
	if last == second {
		t.Fatal("the leader has not changed when asked itself")
	}
	for _, n := range g.others(last) {
		n.Kill()
	}
	harness.Eventually(t, "the quorum to be lost", func() bool {
		err := last.probe.Do(t.Context(), "SENTINEL", "CKQUORUM", "skipq").Err()
		return err != nil && strings.HasPrefix(err.Error(), "NOQUORUM 1 usable")
	})
}
