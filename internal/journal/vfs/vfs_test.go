package vfs

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func content(t *testing.T, fsys FS, path string) string {
	t.Helper()
	f, err := fsys.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "missing"
	}
	must(t, err)
	b, err := io.ReadAll(io.NewSectionReader(f, 0, 1<<20))
	must(t, errors.Join(err, f.Close()))
	return string(b)
}

func text(s string) func(File) error {
	return func(f File) error {
		_, err := f.WriteAt([]byte(s), 0)
		return err
	}
}

func TestBothFileSystemsAgree(t *testing.T) {
	for name, fsys := range map[string]FS{"os": OS{}, "mem": NewMem()} {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join(t.TempDir(), "a", "b")
			path, lockPath := filepath.Join(dir, "file"), filepath.Join(dir, "lock")
			must(t, fsys.MkdirAll(dir))
			must(t, Replace(fsys, path, path+".tmp", text("hello")))
			f, err := fsys.Edit(path)
			must(t, err)
			must(t, errors.Join(f.Truncate(2), f.Sync(), f.Close()))
			if got := content(t, fsys, path); got != "he" {
				t.Errorf("read %q", got)
			}
			lock, err := fsys.Lock(lockPath)
			must(t, err)
			if names, _ := fsys.List(dir); !slices.Equal(names, []string{"file", "lock"}) {
				t.Errorf("listed %q", names)
			}
			must(t, fsys.Remove(lockPath))
			if _, err := fsys.Lock(lockPath); !errors.Is(err, ErrLocked) {
				t.Errorf("second lock: %v", err)
			}
			must(t, lock.Close())
			lock, err = fsys.Lock(lockPath)
			must(t, err)
			must(t, lock.Close())
		})
	}
}

func TestPowerLossForgetsWhatWasNotSynced(t *testing.T) {
	m := NewMem()
	f, err := m.Create("f")
	must(t, err)
	expect := func(killed, lost string) {
		t.Helper()
		if k, l := content(t, m.Kill(), "f"), content(t, m.Kill().PowerLoss(nil), "f"); k != killed || l != lost {
			t.Fatalf("%q after a kill and %q after power loss, want %q and %q", k, l, killed, lost)
		}
	}
	must(t, errors.Join(text("one")(f), f.Sync()))
	expect("one", "missing")
	must(t, errors.Join(m.SyncDir("."), text("two!")(f)))
	expect("two!", "one")

	m.SetHook(func(Op) error { return syscall.EIO })
	if err := f.Sync(); !errors.Is(err, syscall.EIO) {
		t.Fatalf("sync gave %v", err)
	}
	m.SetHook(nil)
	must(t, f.Sync())
	expect("two!", "one\x00")
}

func TestPowerLossTearsWrites(t *testing.T) {
	m := NewMem()
	f, err := m.Create("f")
	must(t, err)
	must(t, errors.Join(m.SyncDir("."), text(string(bytes.Repeat([]byte{1}, 4*SectorSize)))(f)))
	var short, holed bool
	for seed := range uint64(50) {
		got := []byte(content(t, m.PowerLoss(rand.New(rand.NewPCG(seed, 0))), "f"))
		short = short || len(got)%SectorSize != 0
		holed = holed || bytes.Contains(got, []byte{0, 1})
	}
	if !short || !holed {
		t.Fatalf("saw a short file: %v, a hole: %v", short, holed)
	}
}

func TestReplaceOnAFullDiskKeepsTheOldContent(t *testing.T) {
	m := NewMem()
	must(t, Replace(m, "f", "tmp", text("old")))
	m.SetCapacity(SectorSize + 10)
	if err := Replace(m, "f", "tmp", text(string(make([]byte, 2*SectorSize)))); !IsFull(err) {
		t.Fatalf("got %v", err)
	}
	if got := content(t, m, "f"); got != "old" || m.Used() != 3 {
		t.Fatalf("read %q with %d bytes in use", got, m.Used())
	}
}
