//go:build linux

package install

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// The machine is a PATH that has bash, and stand-ins for what would change the system.
func TestMakeTestStopsAtOnceAndNamesWhatItCannotGet(t *testing.T) {
	t.Parallel()
	for reason, scripts := range map[string]map[string]string{
		"this machine has no apt-get":        {},
		"apt-get could not update its lists": {"apt-get": "exit 100"},
		"apt-get could not install them":     {"apt-get": `test "$1" = update`},
	} {
		bin := t.TempDir()
		scripts["sudo"], scripts["install"], scripts["rm"] = `"$@"`, "while read -r line; do :; done", ""
		for name, script := range scripts {
			if err := os.WriteFile(filepath.Join(bin, name), []byte("#!/bin/sh\n"+script+"\n"), 0o755); err != nil {
				t.Fatal(err)
			}
		}
		for _, name := range []string{"bash", "env"} {
			if err := os.Symlink(harness.Tool(t, name, name), filepath.Join(bin, name)); err != nil {
				t.Fatal(err)
			}
		}
		cmd := exec.Command(harness.Tool(t, "make", "make"), "test")
		cmd.Dir, cmd.Env = harness.Root(t), []string{"PATH=" + bin}
		p := harness.Spawn(t, cmd)
		if p.Wait() == 0 || strings.Contains(p.Log(), "go mod download") {
			t.Errorf("make went on after %q", reason)
		}
		expectText(t, p.Log(), reason+": git nodejs npm python3-venv gcc", "redis-server", "make check")
	}
}
