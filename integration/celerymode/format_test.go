package celerymode

import (
	"os"
	"path/filepath"
	"testing"

	"skipq/integration/internal/harness"
)

// The records are those of fixtureRecords, in internal/journal.
func TestFormat1RecordsKeepTheirMeaning(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	if err := os.CopyFS(dir, os.DirFS(filepath.Join(harness.Root(t), "internal/journal/testdata/format1"))); err != nil {
		t.Fatal(err)
	}
	b := start(t, "--dir", dir, "--celery-grace", "3600")
	b.conn.Expect(":1\r\n", "ZNACK", "queue", "00112233aabbccdd")
	b.conn.Expect(":3\r\n", "ZREMRANGEBYSCORE", "queue", "-inf", "(4")
	b.conn.Expect("*1\r\n*5\r\n"+bulk("queue")+bulk("job")+bulk("4")+"$-1\r\n:3\r\n", "ZTAKE", "1", "queue")

	if q := b.queue("tasks"); q["delayed"] != 1 || q["inflight"] != 2 {
		t.Errorf("QSTATS gives %v", q)
	}
	b.conn.Expect(":1\r\n", "HDEL", "hash", "a")
	if q := b.queue("tasks"); q["inflight"] != 1 {
		t.Errorf("after an acknowledgement QSTATS gives %v", q)
	}
	b.crash("--celery", "no")
	b.await("*2\r\n"+bulk("held")+bulk("unrecorded"), "LRANGE", "tasks", "0", "-1")
}
