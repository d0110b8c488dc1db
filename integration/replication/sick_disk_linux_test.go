package replication

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"skipq/integration/internal/harness"
)

// A node's syncs are slowed from outside, so that the binary under test has no hook
// for it. It is started under a seccomp filter, which makes each sync wait until
// this process lets it go on. That needs no privilege.

// interceptSyncs makes the node's syncs take n.syncDelay longer, from its next start on.
func (n *node) interceptSyncs(t *testing.T) {
	harness.Binary(t) // The compiler must not inherit the filter.
	n.launch = func() {
		done := make(chan struct{})
		go func() {
			defer close(done)
			runtime.LockOSThread() // The thread gets the filter, and ends with this goroutine.
			listener, err := filterSyncs()
			if err != nil {
				t.Errorf("install a seccomp filter: %v", err)
			} else {
				go n.superviseSyncs(t.Context(), listener)
			}
			n.Server.Launch()
		}()
		<-done
	}
}

// filterSyncs returns the descriptor that is told of the syncs of this thread and its children.
func filterSyncs() (int, error) {
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FDATASYNC, Jt: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FSYNC, Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	fd, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_NEW_LISTENER, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return 0, errno
	}
	return int(fd), nil
}

// These are the kernel's seccomp_notif and seccomp_notif_resp.
type (
	notification struct {
		id uint64
		_  [72]byte
	}
	verdict struct {
		id    uint64
		_     [12]byte
		flags uint32
	}
)

func (n *node) superviseSyncs(ctx context.Context, listener int) {
	var waiting sync.WaitGroup
	defer unix.Close(listener)
	defer waiting.Wait()
	for ctx.Err() == nil {
		poll := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
		if _, err := unix.Poll(poll, 200); err == nil && poll[0].Revents&unix.POLLHUP != 0 {
			return // The process has ended.
		}
		var call notification
		if poll[0].Revents&unix.POLLIN == 0 {
			continue
		}
		// A call may be withdrawn at any time by a signal, and then comes again.
		if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_RECV, uintptr(unsafe.Pointer(&call))); errno != 0 {
			continue
		}
		waiting.Go(func() {
			for start := time.Now(); time.Since(start) < time.Duration(n.syncDelay.Load()) && ctx.Err() == nil; {
				time.Sleep(10 * time.Millisecond)
			}
			proceed := verdict{id: call.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
			for errno := unix.EINTR; errno == unix.EINTR; {
				_, _, errno = unix.Syscall(unix.SYS_IOCTL, uintptr(listener), unix.SECCOMP_IOCTL_NOTIF_SEND, uintptr(unsafe.Pointer(&proceed)))
			}
		})
	}
}
