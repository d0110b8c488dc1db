package server

import (
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"skipq/commands"
	"skipq/internal/journal/vfs"
	"skipq/internal/store"
)

// stallSyncs holds up the disk's syncs until release is called.
func (k *keptStore) stallSyncs() (release func()) {
	gate := make(chan struct{})
	k.disk.SetHook(func(op vfs.Op) error {
		if op.Kind == vfs.OpSync {
			<-gate
		}
		return nil
	})
	return sync.OnceFunc(func() { close(gate) })
}

// slowFS calls opened before it opens a file for reading.
type slowFS struct {
	vfs.FS
	opened func(path string)
}

func (fs slowFS) Open(path string) (vfs.File, error) {
	fs.opened(path)
	return fs.FS.Open(path)
}

// WATCH is served during a load, and looks its key up.
func TestALookUpDuringTheLoadExpiresNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		key := []byte("1")
		first := startKept(t, vfs.NewMem())
		first.put(1, 1)
		first.change(func(db store.DB) { db.SetExpireAt(key, db.Tx().Now()+1000) })
		noError(t, first.Save())
		first.change(func(db store.DB) { db.Persist(key) })
		first.pass(time.Minute)

		k := &keptStore{newPersistence(store.New(time.Now), first.settings, first.log), t, first.disk.Kill()}
		k.options.FS = slowFS{k.disk, func(string) {
			k.change(func(db store.DB) { db.Watch(new(store.Watch), key) })
		}}
		noError(t, k.open())
		noError(t, k.load(t.Context()))
		k.change(func(db store.DB) {
			if _, exists := db.ExpireAt(key); !exists {
				t.Error("the key is gone")
			}
		})
		if k.store.Passive() {
			t.Error("keys do not expire after the load")
		}
		noError(t, k.close(commands.ShutdownNoSave))
	})
}

func TestWhileTheJournalIsBeingTurnedOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := startKept(t, vfs.NewMem(), "appendfsync", "no", "save", "3600 1")
		k.put(1, 1)
		release := k.stallSyncs()
		defer release()
		k.set("appendonly", "no")
		k.pass(0)
		k.put(2, 1)
		if !k.wouldLoseChanges() {
			t.Error("a shutdown would take no snapshot")
		}
		k.set("appendonly", "yes")
		k.expectInfo("aof_rewrite_scheduled", true)
		release()
		k.pass(time.Second)
		k.expectInfo("aof_rewrite_scheduled", false)
		k.expectKeys(2)
	})
}

func TestCommandsAreRefusedWhileNeitherSavesNorTheJournalWork(t *testing.T) {
	for name, test := range map[string]struct{ save, setting, value string }{
		"the journal cannot start":       {"1 1", "appendonly", "yes"},
		"the directory cannot be opened": {"", "save", "1 1"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				k := startKept(t, vfs.NewMem(), "appendonly", "no", "save", test.save)
				k.disk.SetCapacity(1)
				k.put(1, 1)
				k.pass(2 * time.Second)
				k.set(test.setting, test.value)
				k.pass(2 * retryInterval)
				if k.store.LogErr() == nil {
					t.Error("writes are taken")
				}
				k.disk.SetCapacity(0)
				k.pass(2 * retryInterval)
				noError(t, k.store.LogErr())
				k.expectKeys(1)
			})
		})
	}
}

func TestAShutdownThatAScriptKeepsFromSavingSaysSo(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		k := startKept(t, vfs.NewMem(), "appendonly", "no", "save", "3600 1")
		noError(t, k.beforeShutdown(commands.ShutdownAsConfigured))
		k.put(1, 1)
		script := k.store.NewTx()
		script.LockWhenFree(store.AllShards)
		defer script.Unlock()
		script.BusyAfter(time.Second)
		k.pass(time.Second)
		if k.close(commands.ShutdownAsConfigured) == nil {
			t.Error("a change was lost without a word")
		}
	})
}

// fillDisk makes the journal fail with a change of its own pending.
func (c *stalledServer) fillDisk() {
	c.disk.SetCapacity(1)
	c.changeUncommitted()
	if c.store.Commit() == nil {
		c.t.Fatal("the disk is not full")
	}
}

func (c *stalledServer) changeUncommitted() {
	tx := c.store.NewTx()
	tx.LockWhenFree(store.AllShards)
	tx.DB(0).SetString([]byte("other"), []byte("v"), false)
	tx.Unlock()
}

func TestAQueuedScriptIsRefusedOnceTheDiskIsFull(t *testing.T) {
	c := startStalled(t)
	c.release("loading:0")
	c.expect("RPUSH q job", ":1")
	c.expect("MULTI", "+OK")
	c.expect(`EVAL "return redis.call('LPOP','q')" 0`, "+QUEUED")
	c.fillDisk()
	c.expect("EXEC", "-EXECABORT Transaction discarded because of: MISCONF")
	c.expect("INFO", "$")
}

// INFO makes no such promise: it has to answer while a commit is stuck.
func TestDBSizeCountsOnlyKeysThatAreWritten(t *testing.T) {
	c := startStalled(t)
	c.release("loading:0")
	c.changeUncommitted()
	c.expect("DBSIZE", ":1")
	if stats, _ := c.persistence.journalStats(); stats.Unwritten > 0 {
		t.Errorf("%d bytes are unwritten", stats.Unwritten)
	}
}
