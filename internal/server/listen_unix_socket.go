package server

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"syscall"
)

// listenUnix opens a Unix socket, which closing the listener removes. A mode of
// 0 leaves its permissions to the umask.
func listenUnix(path string, mode fs.FileMode) (net.Listener, error) {
	if longest := len(syscall.RawSockaddrUnix{}.Path) - 1; len(path) > longest {
		return nil, fmt.Errorf("unixsocket %s is too long: choose a path of at most %d bytes", path, longest)
	}
	if err := removeStaleSocket(path); err != nil {
		return nil, err
	}
	var options net.ListenConfig
	if mode != 0 {
		// On Linux the file is then never more open than mode, even before Chmod.
		options.Control = func(_, _ string, raw syscall.RawConn) error {
			return raw.Control(func(fd uintptr) { _ = syscall.Fchmod(int(fd), uint32(mode)) })
		}
	}
	l, err := options.Listen(context.Background(), "unix", path)
	if err != nil {
		return nil, fmt.Errorf("cannot create unixsocket %s: its directory must exist and be writable (%w)", path, err)
	}
	if mode != 0 {
		if err := os.Chmod(path, mode); err != nil {
			_ = l.Close()
			return nil, fmt.Errorf("unixsocketperm: %w", err)
		}
	}
	return l, nil
}

// removeStaleSocket removes what a killed server left at path, and nothing else.
func removeStaleSocket(path string) error {
	info, err := os.Lstat(path)
	if err != nil {
		return nil // listening will say what is wrong, if anything
	}
	if info.Mode().Type() != fs.ModeSocket {
		return fmt.Errorf("unixsocket %s exists and is not a socket: move it, or choose another path", path)
	}
	conn, err := net.Dial("unix", path)
	if err == nil {
		_ = conn.Close()
		return fmt.Errorf("unixsocket %s is in use by another server: stop that, or choose another path", path)
	}
	if errors.Is(err, syscall.ECONNREFUSED) {
		err = os.Remove(path)
	}
	if err != nil {
		return fmt.Errorf("cannot replace unixsocket %s: remove it, or choose another path (%w)", path, err)
	}
	return nil
}
