package vfs

import (
	"cmp"
	"errors"
	"os"
	"syscall"
)

// Sync leaves out the modification time, which recovery does not read.
func (f osFile) Sync() error {
	for {
		err := syscall.Fdatasync(int(f.Fd()))
		if err == nil {
			return nil
		}
		if !errors.Is(err, syscall.EINTR) {
			return &os.PathError{Op: "sync", Path: f.Name(), Err: err}
		}
	}
}

// blockSize is the unit of a disk's counts. Bsize is only the best size for a write.
func blockSize(stat *syscall.Statfs_t) int64 { return int64(cmp.Or(stat.Frsize, stat.Bsize)) } //nolint:unconvert // Its type depends on the architecture.
