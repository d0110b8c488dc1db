package harness

import (
	"io"
	"os/exec"
	"path/filepath"
	"testing"
)

// A Terminal is a program whose input and output are a pseudo-terminal. Its log
// is what the terminal was sent.
type Terminal struct {
	*Process
	keyboard io.Writer
}

// SpawnTerminal starts a program on a terminal of 24 lines by 120 columns.
func SpawnTerminal(t testing.TB, program string, args ...string) *Terminal {
	t.Helper()
	script := filepath.Join(Root(t), ownDir, "python", "terminal.py")
	cmd := exec.Command(Tool(t, "python3", "python3"), append([]string{script, program}, args...)...)
	cmd.Env = append(cmd.Environ(), "TERM=xterm", "REDISCLI_HISTFILE=/dev/null", "REDISCLI_RCFILE=/dev/null")
	keyboard, err := cmd.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	return &Terminal{Process: Spawn(t, cmd), keyboard: keyboard}
}

// Type presses keys. The return key is "\r".
func (term *Terminal) Type(keys string) {
	term.t.Helper()
	if _, err := io.WriteString(term.keyboard, keys); err != nil {
		term.t.Fatalf("typing %q: %v", keys, err)
	}
}
