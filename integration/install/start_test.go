//go:build linux

package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func expectRefusal(t *testing.T, p *harness.Process, wants ...string) {
	t.Helper()
	if status := p.Wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	log := strings.TrimSpace(p.Log())
	if strings.Contains(log, "ready to accept") || strings.Contains(log, `"stopped"`) {
		t.Errorf("the log claims a run:\n%s", log)
	}
	expectText(t, log[strings.LastIndex(log, "\n")+1:], wants...)
}

func TestARefusedStartEndsWithItsCauseAndCure(t *testing.T) {
	t.Parallel()
	first := harness.Start(t, harness.Options{Plain: true})
	port := strconv.Itoa(first.Port)
	for name, c := range map[string]struct{ args, wants []string }{
		"port taken":      {[]string{"--port", port}, []string{first.Addr(), "the port is taken", "choose another --port"}},
		"HTTP port taken": {[]string{"--http-port", port}, []string{first.Addr(), "the port is taken", "choose another --http-port"}},
		"directory taken": {[]string{"--dir", first.Dir}, []string{first.Dir, "another --dir"}},
		"misspelt flag":   {[]string{"--apendonly", "no"}, []string{"apendonly", `did you mean "appendonly"?`}},
	} {
		t.Run(name, func(t *testing.T) {
			s := harness.New(t, harness.Options{Plain: true, Args: c.args})
			s.Launch()
			expectRefusal(t, s.Process, c.wants...)
		})
	}
}

func TestADirectoryThatCannotBeWrittenIsNamedWithTheCure(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	run(t, home, "install", "-m", "755", harness.PlainBinary(t), "skipq")
	run(t, home, "install", "-m", "555", "-d", "closed")
	run(t, home, "chmod", "755", ".", "..")
	var asUser []string
	if os.Geteuid() == 0 { // who may write anywhere
		asUser = []string{harness.Tool(t, "setpriv", "util-linux"), "--reuid=65534", "--regid=65534", "--clear-groups"}
	}
	for _, dir := range []string{"closed", "closed/new"} {
		dir = filepath.Join(home, dir)
		line := append(asUser, filepath.Join(home, "skipq"), "--port", strconv.Itoa(harness.FreePort(t)), "--dir", dir)
		expectRefusal(t, harness.Spawn(t, exec.Command(line[0], line[1:]...)), dir, "permission denied", "give --dir a directory that this user can write to")
	}
}
