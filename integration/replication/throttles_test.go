package replication

import "testing"

func TestThrottlesSurviveAKilledLeader(t *testing.T) {
	t.Parallel()
	g := startGroup(t, steady...)
	old := g.leader()
	c := old.Dial()
	c.Expect("+OK\r\n", "QPOLICY", "SET", "jobs", "RATE", "3", "3600")
	c.Expect(":3\r\n", "ZADD", "jobs", "1", "freed", "2", "deleted", "3", "next")
	expectIn(t, c.Do("ZTAKE", "1", "jobs", "COUNT", "2", "LEASE", "3600000"), "deleted")
	c.Expect(":1\r\n", "QDELETE", "jobs", "INFLIGHT", "deleted")
	c.Expect(":1\r\n", "QREQUEUEALL", "jobs", "INFLIGHT")
	c.Expect("+OK\r\n", "QPAUSE", "jobs")
	expectIn(t, g.others(old)[0].Dial().Do("QREQUEUEALL", "jobs", "DEAD"), "-READONLY ")
	old.Kill()

	next := g.leader(g.others(old)...).Dial()
	next.Expect("*-1\r\n", "ZTAKE", "1", "jobs")
	next.Expect("+OK\r\n", "QRESUME", "jobs")
	expectIn(t, next.Do("ZTAKE", "1", "jobs", "COUNT", "9"), "*1\r\n*5\r\n", "freed")
	expectIn(t, next.Do("QSTATS", "jobs"), "ready\r\n:1\r\n", "inflight\r\n:0\r\n", "throttled\r\n$4\r\nrate\r\n")
}
