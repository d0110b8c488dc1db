//go:build !linux

package replication

import "testing"

func (*node) interceptSyncs(t *testing.T) {
	t.Skip("a disk is slowed with seccomp, which only Linux has")
}
