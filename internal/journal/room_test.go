package journal

import (
	"strings"
	"syscall"
	"testing"

	"skipq/internal/journal/frame"
	"skipq/internal/journal/vfs"
)

// mostSnapshots runs work, and returns how many snapshots the directory held at
// once, counting one that is being written.
func mostSnapshots(t *testing.T, fs *vfs.Mem, fail func(vfs.Op) error, work func()) (most int) {
	fs.SetHook(func(op vfs.Op) error {
		if op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, tempName(frame.Snapshot)) {
			names, err := fs.List(testDir)
			must(t, err)
			most = max(most, 1+len(numbered(names, frame.Snapshot)))
		}
		return fail(op)
	})
	defer fs.SetHook(nil)
	work()
	return most
}

func TestSnapshotsThatNoManifestHasRoomForDoNotPileUp(t *testing.T) {
	fs := vfs.NewMem()
	c := open(t, fs, Options{})
	c.add(0)
	must(t, c.Snapshot(t.Context(), Hurried))
	c.add(0)
	noRoom := func(op vfs.Op) error {
		if op.Kind == vfs.OpWrite && strings.Contains(op.Path, manifestName) {
			return syscall.ENOSPC
		}
		return nil
	}
	most := mostSnapshots(t, fs, noRoom, func() {
		for range 5 {
			if c.Snapshot(t.Context(), Hurried) == nil {
				t.Fatal("a snapshot succeeded without a manifest")
			}
		}
	})
	if most != 2 {
		t.Errorf("the disk held %d snapshots at once", most)
	}
	expectCount(t, fs.PowerLoss(nil), 1)
}

func TestACrashInASnapshotDoesNotRaiseTheRoomThatTheNextNeeds(t *testing.T) {
	fs := vfs.NewMem()
	c := open(t, fs, Options{AppendOnly: true})
	c.commit(t, 1)
	must(t, c.Snapshot(t.Context(), Hurried))
	var killed *vfs.Mem
	fs.SetHook(func(op vfs.Op) error {
		if op.Kind == vfs.OpRemove && killed == nil {
			killed = fs.Kill()
		}
		return nil
	})
	must(t, c.Snapshot(t.Context(), Hurried))

	c = open(t, killed, Options{AppendOnly: true})
	most := mostSnapshots(t, killed, func(vfs.Op) error { return nil }, func() { must(t, c.Snapshot(t.Context(), Hurried)) })
	if most != 2 {
		t.Errorf("the disk held %d snapshots at once", most)
	}
	expectCount(t, killed.PowerLoss(nil), 1)
}

func TestSnapshotsThatKeepFailingShareOneSegment(t *testing.T) {
	fs := vfs.NewMem()
	c := open(t, fs, Options{AppendOnly: true})
	fs.SetHook(func(op vfs.Op) error {
		if op.Kind == vfs.OpWrite && strings.HasSuffix(op.Path, tempName(frame.Snapshot)) {
			return syscall.ENOSPC
		}
		return nil
	})
	for range 5 {
		c.commit(t, 1)
		if c.Snapshot(t.Context(), Hurried) == nil {
			t.Fatal("a snapshot succeeded without room")
		}
	}
	names, err := fs.List(testDir)
	must(t, err)
	if segments := numbered(names, frame.Segment); len(segments) != 2 {
		t.Errorf("the segments are %v, want the first and one more", segments)
	}
	expectCount(t, fs.Kill(), 5)

	fs.SetHook(nil)
	c.commit(t, 1)
	must(t, c.Snapshot(t.Context(), Hurried))
	c.commit(t, 1)
	expectCount(t, fs.Kill(), 7)
}

func TestASnapshotThatAManifestMayNameIsNotWrittenOver(t *testing.T) {
	fs := vfs.NewMem()
	c := open(t, fs, Options{AppendOnly: true})
	c.commit(t, 1)
	written, renamed := 0, false
	fs.SetHook(func(op vfs.Op) error {
		switch {
		case op.Kind == vfs.OpCreate && strings.HasSuffix(op.Path, tempName(frame.Snapshot)):
			written++
		case op.Kind == vfs.OpRename && strings.Contains(op.Path, manifestName):
			renamed = written > 0
		case op.Kind == vfs.OpSyncDir && renamed:
			return syscall.EIO
		}
		return nil
	})
	for range 2 {
		if c.Snapshot(t.Context(), Hurried) == nil {
			t.Fatal("a snapshot succeeded though its manifest was not synced")
		}
	}
	if written != 1 {
		t.Errorf("%d snapshots were written, want the first alone", written)
	}
	fs.SetHook(nil)
	expectCount(t, fs.Kill(), 1)
}
