package server

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"skipq/internal/journal"
	"skipq/internal/journal/vfs"
	"skipq/internal/store"
)

func TestANearlyFullDiskRefusesProducersAndDrains(t *testing.T) {
	const refused = "-OOM command not allowed when the disk is nearly full"
	c := startStalled(t)
	c.disk.SetCapacity(2 << 20)
	c.release("loading:0")
	for strings.Contains(c.do("INFO persistence"), "disk_free_bytes:0\r") {
		time.Sleep(time.Millisecond)
	}
	c.expect(fmt.Sprintf("*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$%d\r\n%s", 1<<20, strings.Repeat("v", 1<<20)), refused)

	jobs := 0
	for ; c.do(fmt.Sprintf("ZADD q 1 %04000d", jobs)) == ":1\r\n"; jobs++ {
	}
	if jobs < 150 {
		t.Fatalf("only %d jobs were taken", jobs)
	}
	// Something else takes room too, so that no snapshot lets producers in again.
	c.disk.SetCapacity(2<<20 - 100_000)
	c.hold()
	c.release("disk_status:low")
	c.expect("RPUSH other job", refused)
	c.expect(`EVAL "return redis.call('RPUSH','other','job')" 0`, refused)
	c.expect("MULTI", "+OK")
	c.expect("RPUSH other job", "+QUEUED")
	c.expect("EXEC", "-EXECABORT Transaction discarded because of: "+refused[1:])
	c.expect("SET lock token NX PX 1000", "+OK")

	// Each pop is logged with its member, so the journal alone would not fit.
	for range jobs {
		c.expect("ZPOPMIN q", "*2")
	}
	c.hold()
	c.release("disk_status:ok")
	c.expect("RPUSH other job", ":1")
}

func TestAStalledSyncMattersOnlyIfRepliesWaitForIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k, release := startKept(t, vfs.NewMem()), make(chan struct{})
		k.disk.SetHook(func(op vfs.Op) error {
			if op.Kind == vfs.OpSync {
				<-release
			}
			return nil
		})
		k.put(0, 1)
		k.pass(2 * stallAfter)
		k.expectInfo("disk_status", "stalled")
		noError(t, k.failure())
		if k.set("appendfsync", "always"); !errors.Is(k.failure(), errStalled) {
			t.Error("replies wait for a stalled disk, and the node is ready")
		}
		close(release)
		k.pass(time.Second)
		k.expectInfo("disk_status", "ok")
	})
}

func TestABackupNeedsNoWorkingDisk(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := startKept(t, vfs.NewMem())
		k.put(0, 100_000)
		k.disk.SetHook(func(op vfs.Op) error {
			if strings.Contains(op.Path, ".snapshot") {
				return syscall.EIO
			}
			return nil
		})
		content, _, err := k.OpenBackup()
		noError(t, err)
		k.put(1, 100_000) // which comes too late
		records, err := journal.ReadBackup(content)
		noError(t, err)
		restored := store.New(time.Now)
		if noError(t, errors.Join(records(restored.Apply), content.Close())); restored.Used()/100_000 != 1 {
			t.Errorf("the backup holds %d bytes", restored.Used())
		}
	})
}
