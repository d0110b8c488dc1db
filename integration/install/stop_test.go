//go:build linux

package install

import (
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"skipq/integration/internal/harness"
)

func TestGoRunOnATerminalIsReadableAndStopsAtCtrlC(t *testing.T) {
	t.Parallel()
	build(t, harness.Root(t), "go", "run", "./cmd/skipq", "--version")
	s := harness.New(t, harness.Options{Plain: true})
	// Ctrl-C is a signal only on a controlling terminal, which setsid makes of this one.
	term := harness.SpawnTerminal(t, harness.Tool(t, "setsid", "util-linux"), "--ctty", "--wait",
		"env", harness.AsRelease[0], harness.AsRelease[1],
		"go", "-C", harness.Root(t), "run", "./cmd/skipq", "--port", strconv.Itoa(s.Port), "--dir", s.Dir)
	term.AwaitLog("ready to accept connections")
	conn := s.Dial()
	conn.Expect(":1\r\n", "ZADD", "jobs", "1", "kept")
	conn.Expect("$-1\r\n", "EVAL", `redis.log(redis.LOG_WARNING, '\27[2J\nforged')`, "0")
	term.Type("\x03")
	term.Wait()

	log := strings.NewReplacer("\r", "", "^C", "").Replace(regexp.MustCompile("\x1b\\[[0-9;]*m").ReplaceAllString(term.Log(), ""))
	readable := regexp.MustCompile(`^\d\d:\d\d:\d\d (INF|WRN) [a-z][^{\x1b]*$`)
	for line := range strings.Lines(log) {
		if !readable.MatchString(line) {
			t.Errorf("this line is not for a person: %q", line)
		}
	}
	if !regexp.MustCompile(`interrupt.*\n.* INF shutting down\n.* INF stopped\n$`).MatchString(log) {
		t.Errorf("the log does not end with a clean stop:\n%s", log)
	}
	s.Start()
	s.Dial().Expect(":1\r\n", "ZCARD", "jobs")
}

// stuck returns a server that has acknowledged a write, and has had SIGTERM
// during a script that has written too and never ends.
func stuck(t *testing.T, args ...string) *harness.Server {
	t.Helper()
	s := harness.Skipq(t, args...)
	conn := s.Dial()
	conn.Expect("+OK\r\n", "SET", "k", "before")
	conn.Send("EVAL", "redis.call('SET', 'k', 'halfway'); redis.log(redis.LOG_WARNING, 'under way'); while true do end", "0")
	s.AwaitLog("under way")
	s.Signal(syscall.SIGTERM)
	return s
}

func TestSIGTERMAbandonsAnUnkillableScriptAndSaysSo(t *testing.T) {
	t.Parallel()
	s := stuck(t, "--busy-reply-threshold", "20")
	if status := s.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
	expectText(t, s.Log(), "terminated", "a script is still running", `"stopped"`)
	if strings.Contains(s.Log(), "did not read") {
		t.Error("the log blames the clients")
	}
	s.Start()
	s.Dial().Expect("$6\r\nbefore\r\n", "GET", "k")
}

func TestSIGTERMSaysThatAScriptHoldsUpTheLastSnapshot(t *testing.T) {
	t.Parallel()
	s := stuck(t, "--busy-reply-threshold", "20", "--appendonly", "no")
	s.AwaitLog("waiting for a last snapshot")
	s.Signal(syscall.SIGTERM)
	if s.Wait() == 0 || strings.Contains(s.Log(), `"stopped"`) {
		t.Error("the server claims a clean stop")
	}
}
