package persistence

import (
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func TestWaitAOFCountsOnlyWhatIsSynced(t *testing.T) {
	t.Parallel()
	const ok, synced, unsynced = "+OK\r\n", "*2\r\n:1\r\n:0\r\n", "*2\r\n:0\r\n:0\r\n"
	s := harness.Skipq(t, "--appendfsync", "no")
	c := s.Dial()
	c.Expect(ok, "SET", "k", "1")
	c.Expect(unsynced, "WAITAOF", "0", "0", "0")
	c.Expect(synced, "WAITAOF", "1", "0", "0") // It syncs, whatever the policy.
	c.Expect(synced, "WAITAOF", "0", "0", "0")
	c.Expect(synced, "WAITAOF", "1", "1", "10")

	c.Expect(ok, "CONFIG", "SET", "appendonly", "no")
	c.Expect(ok, "SET", "k", "2")
	c.Expect(unsynced, "WAITAOF", "0", "0", "0")
	if got := c.Do("WAITAOF", "1", "0", "0"); !strings.Contains(got, "appendonly is disabled") {
		t.Errorf("without a journal: %q", got)
	}

	// A journal that has just been turned on counts once its first snapshot is there.
	c.Expect(ok, "CONFIG", "SET", "appendonly", "yes")
	c.Expect(synced, "WAITAOF", "1", "0", "0")
	s.Kill()
	s.Start()
	s.Dial().Expect("$1\r\n2\r\n", "GET", "k")
}
