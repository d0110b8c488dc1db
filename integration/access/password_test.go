package access

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
)

const (
	password = "correct-horse"
	ok       = "+OK\r\n"
	pong     = "+PONG\r\n"
	noAuth   = "-NOAUTH Authentication required.\r\n"
)

func TestAuthAnswersAsRedisDoes(t *testing.T) {
	t.Parallel()
	// A line with a leading "2" goes to a second connection, opened at its first use.
	script := []string{
		"PING", "GET k", "GET", "NOSUCH a", "MULTI", "EXEC", "SUBSCRIBE a", "CONFIG GET requirepass", "HELLO", "HELLO 3", "HELLO 9",
		"AUTH", "AUTH wrong", "AUTH correct", "AUTH correct-horse!", "AUTH a b c", "AUTH admin correct-horse", "AUTH DEFAULT correct-horse",
		"HELLO 3 AUTH default wrong", "HELLO 3 AUTH default", "GET k",
		"AUTH correct-horse", "GET k", "AUTH wrong", "GET k", "MULTI", "AUTH wrong", "EXEC",
		"RESET", "GET k", "AUTH default correct-horse", "GET k",
		"2 GET k", "CONFIG SET requirepass other", "GET k", "2 AUTH correct-horse",
		`CONFIG SET requirepass ""`, "2 GET k", "AUTH anything", "AUTH default anything", "AUTH admin anything",
		"2 RESET", "CONFIG SET requirepass again", "2 GET k", "2 RESET", "2 GET k", "2 QUIT",
	}
	run := func(s *harness.Server) (replies []string) {
		conns := map[bool]*harness.Conn{}
		for _, line := range script {
			line, second := strings.CutPrefix(line, "2 ")
			if conns[second] == nil {
				conns[second] = s.Dial()
			}
			conns[second].SendRaw(line + "\r\n")
			replies = append(replies, conns[second].Reply())
		}
		return replies
	}
	got, want := run(harness.Skipq(t, "--requirepass", password)), run(harness.Redis(t, "--requirepass", password))
	for i, line := range script {
		want := strings.Replace(want[i], "HELLO AUTH <user>", "HELLO <proto> AUTH <user>", 1) // 7.0's wording
		if got[i] != want {
			t.Errorf("line %d, %s: got %q, want %q", i, line, got[i], want)
		}
	}
}

func TestPasswordSources(t *testing.T) {
	t.Parallel()
	file := writeFile(t, "password", []byte(password+"\n"))
	for name, options := range map[string]harness.Options{
		"file":        {Args: []string{"--requirepass-file", file}},
		"environment": {Env: []string{"SKIPQ_REQUIREPASS=" + password}},
	} {
		t.Run(name, func(t *testing.T) {
			s := harness.Start(t, options)
			s.Dial().Expect(noAuth, "PING")
			for _, protocol := range []int{2, 3} {
				client := s.Client(func(o *redis.Options) { o.Password, o.Protocol = password, protocol })
				must(t, client.Set(t.Context(), "k", "v", 0).Err())
			}
		})
	}
}

func TestNoCommandRunsBeforeAuth(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t, "--requirepass", password)
	commands, err := s.Client(func(o *redis.Options) { o.Password = password }).Command(t.Context()).Result()
	if err != nil || len(commands) < 100 {
		t.Fatalf("COMMAND lists %d commands: %v", len(commands), err)
	}
	stranger := s.Dial()
	for name, info := range commands {
		if strings.Contains(" auth hello quit reset ", " "+name+" ") {
			continue
		}
		args := strings.Split(name, "|")
		for len(args) < int(max(info.Arity, -info.Arity)) {
			args = append(args, "help") // an argument, and a subcommand of every container
		}
		if reply := stranger.Do(args...); !strings.Contains(reply, noAuth[1:]) {
			t.Errorf("%q: got %q", args, reply)
		}
	}
}

func TestPasswordIsNeverShown(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t, "--requirepass", password, "--loglevel", "debug", "--slowlog-log-slower-than", "0")
	monitor, client := s.Dial(), s.Dial()
	monitor.Expect(ok, "AUTH", password)
	monitor.Expect(ok, "MONITOR")
	for _, line := range []string{
		"%", "AUTH %", "AUTH default %", "AUTH % default", "AUTH a b %", "HELLO 3 AUTH default % SETNAME n", "HELLO 3 AUTH %",
		"CONFIG SET requirepass %", "CONFIG SET timeout 0 REQUIREPASS %", "CONFIG SET requirepas %", "CONFIG SET masterauth %",
		"ACL SETUSER default >%", "MULTI", "AUTH %", "CONFIG SET requirepass %", "EXEC", "ECHO end",
	} {
		client.Do(strings.Fields(strings.ReplaceAll(line, "%", password))...)
	}
	var monitored string
	for !strings.Contains(monitored, `"end"`) {
		monitored += monitor.Reply()
	}
	slow, info := client.Do("SLOWLOG", "GET", "-1"), client.Do("INFO", "everything")+client.Do("CLIENT", "LIST")
	if !strings.Contains(monitored, `"AUTH" "(redacted)"`) || !strings.Contains(slow, "(redacted)") {
		t.Errorf("AUTH is missing from MONITOR or SLOWLOG:\n%s\n%s", monitored, slow)
	}
	s.Stop()
	for name, text := range map[string]string{"MONITOR": monitored, "SLOWLOG": slow, "INFO": info, "the log": s.Log()} {
		if strings.Contains(strings.ToLower(text), password) {
			t.Errorf("%s shows the password:\n%s", name, text)
		}
	}
}

func TestHTTPRequestIsDropped(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t)
	for _, head := range []string{
		"POST / HTTP/1.1\r\nHost: localhost\r\n", "post /\r\n", "GET / HTTP/1.1\r\nHost: localhost\r\n", "PUT / HTTP/1.1\r\nhost:localhost\r\n",
	} {
		conn := s.Dial()
		conn.SendRaw(head + "\r\nSET smuggled 1\r\n")
		conn.ExpectClosed()
	}
	s.Dial().Expect(":0\r\n", "EXISTS", "smuggled")
	s.AwaitLog("dropped an HTTP request")
}

func TestConfigSetCannotMoveFiles(t *testing.T) {
	t.Parallel()
	conn, elsewhere := harness.Skipq(t).Dial(), t.TempDir()
	for _, name := range []string{
		"dir", "dbfilename", "appendfilename", "appenddirname", "logfile", "pidfile", "include",
		"unixsocket", "requirepass-file", "tls-cert-file", "tls-key-file", "tls-ca-cert-file",
	} {
		if reply := conn.Do("CONFIG", "SET", name, elsewhere); !strings.HasPrefix(reply, "-ERR ") {
			t.Errorf("CONFIG SET %s: got %q", name, reply)
		}
	}
	conn.Expect(ok, "SAVE")
	if entries, err := os.ReadDir(elsewhere); err != nil || len(entries) > 0 {
		t.Errorf("files appeared: %v, %v", entries, err)
	}
}

func writeFile(t *testing.T, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
