package access

import (
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

const (
	ready = "ready to accept connections"
	// absent is reserved for documentation, so no machine can bind it.
	absent = "203.0.113.1"
)

func TestSeveralBindAddresses(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t, "--bind", "-"+absent, "127.0.0.1", "-127.0.0.2", "-::1")
	for _, host := range []string{"127.0.0.1", "127.0.0.2", "::1"} {
		probe, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
		if err != nil {
			continue // not every machine has the last two, which is why they are optional
		}
		must(t, probe.Close())
		harness.Dial(t, net.JoinHostPort(host, strconv.Itoa(s.Port))).Expect(pong, "PING")
	}
}

// socketPath is shorter than one under t.TempDir, which may not fit in a socket's address.
func socketPath(t *testing.T) string {
	dir, err := os.MkdirTemp("", "skipq")
	must(t, err)
	t.Cleanup(func() { must(t, os.RemoveAll(dir)) })
	return filepath.Join(dir, "s")
}

func TestUnixSocket(t *testing.T) {
	t.Parallel()
	path := socketPath(t)
	s := harness.New(t, harness.Options{Args: []string{"--port", "0", "--unixsocket", path, "--unixsocketperm", "770"}})
	s.Ready = func() bool { return strings.Contains(s.Log(), ready) }
	s.Start()
	s.Kill() // which leaves the file behind
	s.Start()

	rival := harness.New(t, harness.Options{Args: []string{"--unixsocket", path}})
	expectRefusedStart(t, rival, "in use by another server")
	socket, err := net.Dial("unix", path)
	must(t, err)
	if info := harness.NewConn(t, socket).Do("CLIENT", "INFO"); !strings.Contains(info, " flags=U ") {
		t.Errorf("CLIENT INFO: %q", info)
	}
	info, err := os.Stat(path)
	must(t, err)
	if info.Mode().Perm() != 0o770 {
		t.Errorf("the socket's mode is %v", info.Mode())
	}
	s.Stop()
	if _, err := os.Stat(path); !os.IsNotExist(err) {
		t.Errorf("the socket is still there: %v", err)
	}
}

func TestRefusedStartsNameCauseAndCure(t *testing.T) {
	t.Parallel()
	taken, free := strconv.Itoa(harness.Skipq(t).Port), strconv.Itoa(harness.FreePort(t))
	id, other, file := issue(t, nil), issue(t, nil), socketPath(t)
	must(t, os.WriteFile(file, []byte("notes"), 0o600))
	keys := " --tls-cert-file " + id.certFile + " --tls-key-file " + id.keyFile
	for _, test := range [][2]string{
		{"--port " + taken, "the port is taken, perhaps by Redis or another skipq; stop that, or choose another --port"},
		{"--port " + taken + " --bind -127.0.0.1", "the port is taken"},
		{"--tls-auth-clients no --tls-port " + taken + keys, "choose another --tls-port"},
		{"--bind " + absent, "this machine has no such address; correct --bind"},
		{"--bind -" + absent, "nothing to listen on"},
		{"--bind -", "no address after it"},
		{"--port 0", "nothing to listen on"},
		{"--port " + free + " --tls-port " + free + keys, "add --port 0"},
		{"--tls-port " + free, "give --tls-cert-file and --tls-key-file"},
		{"--tls-port " + free + keys, "add --tls-auth-clients no"},
		{"--tls-port " + free + keys + " --tls-key-file " + other.keyFile, "does not match"},
		{"--tls-port " + free + keys + " --tls-ca-cert-file " + file, "holds no PEM certificate"},
		{"--unixsocket " + file, "exists and is not a socket"},
		{"--unixsocket " + file + "-missing/s", "its directory must exist"},
		{"--unixsocket " + file + strings.Repeat("s", 110), "is too long"},
	} {
		expectRefusedStart(t, harness.New(t, harness.Options{Plain: true, Args: strings.Fields(test[0])}), test[1])
	}
	if content, err := os.ReadFile(file); string(content) != "notes" {
		t.Errorf("the file in the socket's place now has %q, %v", content, err)
	}
}

func expectRefusedStart(t *testing.T, s *harness.Server, want string) {
	t.Helper()
	s.Launch()
	if status := s.Wait(); status != 1 || !strings.Contains(s.Log(), want) {
		t.Errorf("%q: exit status %d, want 1 and %q in:\n%s", s.Args, status, want, s.Log())
	}
}
