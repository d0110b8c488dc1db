package resp

import (
	"errors"

	"golang.org/x/sys/unix"
)

func probeSocket(fd int) peerState {
	fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN | unix.POLLRDHUP}}
	for {
		if _, err := unix.Poll(fds, 0); !errors.Is(err, unix.EINTR) {
			break
		}
	}
	return peerState{
		hungUp: fds[0].Revents&(unix.POLLRDHUP|unix.POLLHUP|unix.POLLERR) != 0,
		unread: fds[0].Revents&unix.POLLIN != 0,
	}
}
