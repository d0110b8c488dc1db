package resp

import "golang.org/x/sys/unix"

// probeSocket uses kqueue, whose EV_EOF is set even while input is unread.
// If the kernel cannot answer, the peer is taken to be there.
func probeSocket(fd int) peerState {
	queue, err := unix.Kqueue()
	if err != nil {
		return peerState{}
	}
	defer func() { _ = unix.Close(queue) }()
	var watch, seen [1]unix.Kevent_t
	unix.SetKevent(&watch[0], fd, unix.EVFILT_READ, unix.EV_ADD)
	if n, err := unix.Kevent(queue, watch[:], seen[:], &unix.Timespec{}); err != nil || n == 0 {
		return peerState{}
	}
	return peerState{hungUp: seen[0].Flags&unix.EV_EOF != 0, unread: seen[0].Data > 0}
}
