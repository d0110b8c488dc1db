package resp

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestSleepSeesAnEventWhoseEdgeHasPassed(t *testing.T) {
	t.Parallel()
	p, err := newPoller()
	must(t, err)
	defer p.close()

	// The runtime reports the bell, and nobody takes the event from the bed.
	var rung bool
	must(t, p.bedConn.Read(func(bed uintptr) bool {
		if rung {
			return true
		}
		rung = true
		must(t, unix.EpollCtl(int(bed), unix.EPOLL_CTL_MOD, p.set, &unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}))
		p.ring()
		return false
	}))

	woke := make(chan struct{})
	go func() {
		p.sleep()
		close(woke)
	}()
	receive(t, woke)
}
