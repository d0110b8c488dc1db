package admin

import (
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"skipq/integration/internal/harness"
)

func expectMatch(t *testing.T, text, pattern string) {
	t.Helper()
	if !regexp.MustCompile(pattern).MatchString(text) {
		t.Errorf("%q does not match %s", text, pattern)
	}
}

func idOf(conn *harness.Conn) string { return strings.Trim(conn.Do("CLIENT", "ID"), ":\r\n") }

func TestClientListKillAndUnblock(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t)
	operator, worker, listener := server.Dial(), server.Dial(), server.Dial()
	workerID := idOf(worker)
	worker.Do("CLIENT", "SETNAME", "w1")
	worker.Do("CLIENT", "SETINFO", "LIB-NAME", "kombu")
	worker.Do("SELECT", "3")
	listener.Do("PSUBSCRIBE", "*")
	block := func() {
		worker.Send("BRPOP", "q", "0")
		harness.Eventually(t, "the worker to block", func() bool {
			return regexp.MustCompile(`flags=b .* cmd=brpop`).MatchString(operator.Do("CLIENT", "LIST", "ID", workerID))
		})
	}

	block()
	list := operator.Do("CLIENT", "LIST")
	expectMatch(t, list, `id=`+workerID+` addr=`+worker.LocalAddr().String()+` laddr=`+server.Addr()+
		` fd=\d+ name=w1 age=\d+ idle=\d+ flags=b db=3 .* resp=2 lib-name=kombu lib-ver=\n`)
	expectMatch(t, list, `flags=P db=0 sub=0 psub=1 ssub=0 multi=-1`)
	expectMatch(t, operator.Do("CLIENT", "INFO"), `flags=N .* cmd=client\|info `)
	expectMatch(t, operator.Do("INFO", "clients"), `blocked_clients:1\r`)

	operator.Expect(":1\r\n", "CLIENT", "UNBLOCK", workerID)
	expectMatch(t, worker.Reply(), `^\*-1\r\n$`)
	operator.Expect(":0\r\n", "CLIENT", "UNBLOCK", workerID)
	block()
	operator.Expect(":1\r\n", "CLIENT", "UNBLOCK", workerID, "ERROR")
	expectMatch(t, worker.Reply(), `^-UNBLOCKED client unblocked via CLIENT UNBLOCK`)

	operator.Expect(":1\r\n", "CLIENT", "KILL", "TYPE", "pubsub")
	listener.ExpectClosed()
	operator.Expect("+OK\r\n", "CLIENT", "KILL", worker.LocalAddr().String())
	worker.ExpectClosed()
	operator.Expect(":0\r\n", "CLIENT", "KILL", "ID", idOf(operator))
	operator.Expect(":1\r\n", "CLIENT", "KILL", "ID", idOf(operator), "SKIPME", "no")
	operator.ExpectClosed()
}

func TestMonitorAndSlowlogKeepNoSecrets(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t, "--slowlog-log-slower-than", "0", "--loglevel", "debug")
	monitor, conn := server.Dial(), server.Dial()
	monitor.Expect("+OK\r\n", "MONITOR")
	from := "0 " + conn.LocalAddr().String()
	shows := func(source, command string) {
		t.Helper()
		expectMatch(t, monitor.Reply(), `^\+\d+\.\d{6} `+regexp.QuoteMeta("["+source+"] "+command)+"\r\n$")
	}

	conn.Do("SET", "k", "a\"\r\n\xff")
	shows(from, `"SET" "k" "a\"\r\n\xff"`)
	conn.Do("MULTI")
	conn.Do("EVAL", "redis.call('del','k')", "0")
	conn.Do("EXEC")
	shows(from, `"MULTI"`)
	shows(from, `"EVAL" "redis.call('del','k')" "0"`)
	shows("0 lua", `"del" "k"`)
	shows(from, `"EXEC"`)

	conn.Do("CONFIG", "SET", "masterauth", "hunter2")
	conn.Do("CONFIG", "SET", "timeout", "requirepass", "hunter2")
	conn.Do("CONFIG", "SET", "timeout", "0", "requirepass", "hunter2")
	conn.Do("HELLO", "2", "hunter2")
	shows(from, `"HELLO" "2" "(redacted)"`)
	conn.Do("HELLO", "2", "AUTH", "default", "hunter2", "SETNAME", "me")
	shows(from, `"HELLO" "2" "AUTH" "(redacted)" "(redacted)" "SETNAME" "me"`)
	conn.Do("AUTH", "hunter2")
	shows(from, `"AUTH" "(redacted)"`)

	conn.Do(slices.Concat([]string{"RPUSH", "q", strings.Repeat("x", 130)}, slices.Repeat([]string{"y"}, 40))...)
	slowlog := conn.Do("SLOWLOG", "GET", "-1")
	expectMatch(t, slowlog, `(?s)x{128}\.\.\. \(2 more bytes\).*\.\.\. \(12 more arguments\)\r\n.*\r\nme\r\n`)
	expectMatch(t, slowlog, `requirepass\r\n\$10\r\n\(redacted\)`)
	if strings.Contains(slowlog+server.Log(), "hunter2") {
		t.Errorf("the password is in the slow log or the log: %q", slowlog)
	}
}

func TestExporterReadsTrueFigures(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t, "--maxmemory", "1gb")
	conn := server.Dial()
	conn.Do("RPUSH", "q", strings.Repeat("x", 100_000))
	conn.Do("RPUSH", "q", "b")
	conn.Do("SETEX", "k", "1000", "v")
	conn.Do("GET", "q")
	server.Dial().Do("SUBSCRIBE", "c")

	address := "127.0.0.1:" + strconv.Itoa(harness.FreePort(t))
	exporter := harness.Spawn(t, exec.Command(harness.Tool(t, "prometheus-redis-exporter", "prometheus-redis-exporter"),
		"-redis.addr", server.URL(), "-web.listen-address", address, "-check-keys", "q"))
	var page []byte
	exporter.Await("a scrape", func() bool {
		response, err := http.Get("http://" + address + "/metrics")
		if err != nil {
			return false
		}
		defer response.Body.Close()
		page, err = io.ReadAll(response.Body)
		return err == nil
	})
	for _, line := range []string{
		`redis_up 1`, `redis_exporter_last_scrape_error{err=""} 0`, `redis_db_keys{db="db0"} 2`,
		`redis_db_keys_expiring{db="db0"} 1`, `redis_commands_total{cmd="rpush"} 2`, `redis_errors_total{err="WRONGTYPE"} 1`,
		`redis_key_size{db="db0",key="q"} 2`, `redis_pubsub_channels 1`, `redis_config_maxmemory 1.073741824e+09`,
		`redis_latency_percentiles_usec_count{cmd="rpush"} 2`,
	} {
		if !strings.Contains(string(page), "\n"+line+"\n") {
			t.Errorf("the scrape lacks %s", line)
		}
	}
	expectMatch(t, string(page), `\nredis_memory_used_bytes 1\d{5}\n`)
	expectMatch(t, string(page), `\nredis_net_input_bytes_total 10\d{4}\n`)
	if strings.Contains(exporter.Log(), "level=error") {
		t.Error("the exporter logged an error")
	}

	expectMatch(t, conn.Do("LATENCY", "HISTOGRAM", "rpush"), `(?s)^\*2\r.*rpush.*calls\r\n:2\r.*histogram_usec.*:2\r\n$`)

	conn.Expect("+OK\r\n", "CONFIG", "RESETSTAT")
	expectMatch(t, conn.Do("INFO", "stats"), `(?s)total_connections_received:0\r.*total_commands_processed:1\r.*total_net_input_bytes:\d\d\r`)
	harness.Eventually(t, "a rate", func() bool { return server.Info("instantaneous_ops_per_sec") != "0" })
}

func TestManySubscriptionsComeAndGo(t *testing.T) {
	t.Parallel()
	const batches, perBatch = 300, 1000
	server := harness.Start(t, harness.Options{Plain: true})
	conn := server.Dial()
	for batch := range batches {
		command := []string{"SUBSCRIBE"}
		var want []byte
		for i := batch * perBatch; i < (batch+1)*perBatch; i++ {
			command = append(command, fmt.Sprintf("%06d", i))
			want = fmt.Appendf(want, "*3\r\n$9\r\nsubscribe\r\n$6\r\n%06d\r\n:%d\r\n", i, i+1)
		}
		conn.Send(command...)
		got := make([]byte, len(want))
		_ = conn.SetReadDeadline(time.Now().Add(harness.Timeout))
		if _, err := io.ReadFull(conn, got); err != nil || !slices.Equal(got, want) {
			t.Fatalf("batch %d: got %.100q, %v", batch, got, err)
		}
	}
	server.Dial().Expect(":1\r\n", "PUBLISH", "123456", "x")
	expectMatch(t, conn.Reply(), `message\r\n\$6\r\n123456\r\n`)
	_ = conn.Close()
	harness.Eventually(t, "the channels to go", func() bool { return server.Info("pubsub_channels") == "0" })
}
