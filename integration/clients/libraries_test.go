package clients

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// Each library has a driver and a worker, which stay connected throughout. The
// driver holds the assertions, and twice asks for something and waits for a line:
//
//  1. It adds jobs with priorities, delays and failures, and prints "start the worker".
//  2. It checks their order, retries, and results or events.
//  3. It adds a job that runs until the file RELEASE exists, and more behind it.
//     Once the first is running it prints "kill the broker".
//  4. It checks that all of them finish and that earlier results are still there, and prints "ok".
func TestLibrariesAcrossAKill(t *testing.T) {
	t.Parallel()
	type programs func(t *testing.T, url string) (driver, worker *exec.Cmd)
	node := func(driver string, worker ...string) programs {
		return func(t *testing.T, url string) (*exec.Cmd, *exec.Cmd) {
			return harness.Node(t, url, driver), harness.Node(t, url, worker...)
		}
	}
	python := func(app, worker string) programs {
		return func(t *testing.T, _ string) (*exec.Cmd, *exec.Cmd) {
			return harness.PythonStreams.Command(t, "-c", "import "+app+"; "+app+".drive()"),
				harness.PythonStreams.Command(t, strings.Fields("-m "+worker)...)
		}
	}
	for name, programs := range map[string]programs{
		"BullMQ":    node("testdata/bullmq_driver.js", harness.BullMQWorkerScript(t), "jobs", "1"),
		"Bull":      node("testdata/bull_app.js", "testdata/bull_app.js", "worker"),
		"bee-queue": node("testdata/beequeue_app.js", "testdata/beequeue_app.js", "worker"),
		"RQ":        python("rq_app", "rq.cli worker high low --with-scheduler"),
		"taskiq":    python("taskiq_app", "taskiq worker taskiq_app:broker --workers 1 --max-async-tasks 1"),
		"Sidekiq": func(t *testing.T, url string) (*exec.Cmd, *exec.Cmd) {
			return harness.Ruby(t, url, "testdata/sidekiq_driver.rb"),
				harness.Sidekiq(t, url, strings.Fields("--require ./testdata/sidekiq_app.rb --concurrency 1 --queue high --queue default")...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server, dir := harness.Skipq(t, "--appendonly", "yes"), t.TempDir()
			driverCmd, workerCmd := programs(t, server.URL())
			release := filepath.Join(dir, "release")
			for _, cmd := range []*exec.Cmd{driverCmd, workerCmd} {
				cmd.Env = append(cmd.Env, "BROKER_URL="+server.URL(), "RQ_REDIS_URL="+server.URL(), "RELEASE="+release)
			}
			answers, err := driverCmd.StdinPipe()
			if err != nil {
				t.Fatal(err)
			}
			driver := harness.Spawn(t, driverCmd)

			driver.AwaitLog("start the worker\n")
			harness.Spawn(t, workerCmd)
			fmt.Fprintln(answers)

			driver.AwaitLog("kill the broker\n")
			expectNoUnknownCommand(t, server)
			server.Kill()
			server.Start()
			if err := os.WriteFile(release, nil, 0o644); err != nil {
				t.Fatal(err)
			}
			fmt.Fprintln(answers)

			if status := driver.Wait(); status != 0 || !strings.HasSuffix("\n"+driver.Log(), "\nok\n") {
				t.Errorf("the driver ended with status %d", status)
			}
			expectNoUnknownCommand(t, server)
		})
	}
}

// A library may swallow an error, and lose only a feature.
func expectNoUnknownCommand(t *testing.T, server *harness.Server) {
	t.Helper()
	for line := range strings.Lines(server.Log()) {
		// redis-py and ioredis ask every server for these notifications, and Redis 7.2 lacks them too.
		if strings.Contains(line, "a command that skipq does not support") && !strings.Contains(line, "MAINT_NOTIFICATIONS") {
			t.Error(line)
		}
	}
}

// Debian's Sidekiq may be older than 7, which began to count jobs by their
// duration. These are the calls that 7.3 and 8.1 make for a class and a minute.
func TestSidekiqHistograms(t *testing.T) {
	t.Parallel()
	const key, buckets = "h|MailJob-19-23:59", 26
	flush := func(conn *harness.Conn, counts map[int]int) {
		command := []string{"BITFIELD", key, "OVERFLOW", "SAT"}
		for bucket, count := range counts {
			command = append(command, "INCRBY", "u16", fmt.Sprint("#", bucket), fmt.Sprint(count))
		}
		conn.Send(command...)
		conn.Send("EXPIRE", key, "28800")
		if sums, expiry := conn.Reply(), conn.Reply(); !strings.HasPrefix(sums, fmt.Sprintf("*%d\r\n", len(counts))) || expiry != ":1\r\n" {
			t.Errorf("a flush got %q and %q", sums, expiry)
		}
	}
	expect := func(conn *harness.Conn, counts map[int]int) {
		t.Helper()
		command, want := []string{"BITFIELD_RO", key}, fmt.Sprintf("*%d\r\n", buckets)
		for bucket := range buckets {
			command = append(command, "GET", "u16", fmt.Sprint("#", bucket))
			want += fmt.Sprintf(":%d\r\n", counts[bucket])
		}
		conn.Expect(want, command...)
	}
	server := harness.Skipq(t, "--appendonly", "yes")
	dial := func() *harness.Conn {
		conn := server.Dial()
		conn.Do("HELLO", "3")
		return conn
	}

	conn := dial()
	expect(conn, nil)
	flush(conn, map[int]int{0: 40000, 3: 7})
	flush(conn, map[int]int{0: 40000, 3: 1, 25: 2})
	totals := map[int]int{0: 65535, 3: 8, 25: 2}
	expect(conn, totals)

	server.Kill()
	server.Start()
	conn = dial()
	expect(conn, totals)
	if ttl := conn.Do("TTL", key); !strings.HasPrefix(ttl, ":28") {
		t.Errorf("the histogram's TTL is %q", ttl)
	}
}
