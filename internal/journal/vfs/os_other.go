//go:build !linux

package vfs

import "syscall"

// blockSize is the unit of a disk's counts.
func blockSize(stat *syscall.Statfs_t) int64 { return int64(stat.Bsize) }
