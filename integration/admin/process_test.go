package admin

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"skipq/integration/internal/harness"
)

func TestStockConfigurationServes(t *testing.T) {
	t.Parallel()
	server := harness.Start(t, harness.Options{
		Config: filepath.Join(harness.Root(t), "compat/redisconf/testdata/debian.conf"),
		Args:   []string{"--logfile", ""},
	})
	server.Dial().Expect("*2\r\n$10\r\nappendonly\r\n$2\r\nno\r\n", "CONFIG", "GET", "appendonly")
	if log := server.Log(); strings.Count(log, "have no effect") != 1 || !strings.Contains(log, `"daemonize"`) {
		t.Error("the skipped directives are not in one warning")
	}
}

func TestUnsafeDirectiveStopsTheStart(t *testing.T) {
	t.Parallel()
	path := filepath.Join(t.TempDir(), "redis.conf")
	if err := os.WriteFile(path, []byte("hz 10\nrename-command FLUSHALL \"\"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	server := harness.New(t, harness.Options{Config: path})
	server.Launch()
	if status := server.Wait(); status != 1 || !strings.Contains(server.Log(), path+":2: rename-command") {
		t.Errorf("exit status %d", status)
	}
}

func TestLogLevelChangesWhileRunning(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t, "--loglevel", "warning")
	conn := server.Dial()
	conn.Do("UNHEARD")
	conn.Expect("+OK\r\n", "CONFIG", "SET", "loglevel", "notice")
	conn.Do("LOGGED")
	server.AwaitLog("LOGGED")
	if strings.Contains(server.Log(), "UNHEARD") {
		t.Error("a notice was logged at level warning")
	}
}

func TestWaysToStop(t *testing.T) {
	t.Parallel()
	for name, stop := range map[string]func(*harness.Server){
		"SIGINT": func(server *harness.Server) { server.Signal(syscall.SIGINT) },
		"SHUTDOWN": func(server *harness.Server) {
			conn := server.Dial()
			conn.Send("SHUTDOWN")
			conn.ExpectClosed()
		},
	} {
		t.Run(name, func(t *testing.T) {
			server := harness.Skipq(t)
			stop(server)
			if status := server.Wait(); status != 0 {
				t.Errorf("exit status %d", status)
			}
		})
	}
}

func TestRedisCLIHelpComesFromTheTable(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t)
	cli := exec.Command(harness.Tool(t, "redis-cli", "redis-tools"), "-p", strconv.Itoa(server.Port))
	cli.Stdin = strings.NewReader("help zadd\nhelp client unblock\n")
	help := harness.Run(t, cli)
	expectMatch(t, help, `key \[NX\|XX\] \[GT\|LT\] \[CH\] \[INCR\] score member \[score member \.\.\.\]`)
	expectMatch(t, help, `Ends another connection's blocking command`)
}
