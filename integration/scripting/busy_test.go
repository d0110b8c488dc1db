package scripting

import (
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

const busy = "-BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.\r\n"

func expectPrefix(t *testing.T, got, want string) {
	t.Helper()
	if !strings.HasPrefix(got, want) {
		t.Fatalf("got %.300q, want it to start with %q", got, want)
	}
}

// overrun starts a script, and returns once it has run its opening and other is
// being turned away. BUSY alone says only that the time is up.
func overrun(t *testing.T, server *harness.Server, runner, other *harness.Conn, opening, endless string) {
	t.Helper()
	seen := len(server.Log())
	runner.Send("EVAL", opening+" redis.log(redis.LOG_WARNING, 'under way'); "+endless, "0")
	server.Await("the script to be under way", func() bool { return strings.Contains(server.Log()[seen:], "under way") })
	harness.Eventually(t, "BUSY", func() bool { return other.Do("GET", "k") == busy })
}

func TestAnOverrunningScriptCanBeKilled(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t, "--busy-reply-threshold", "20")
	runner, other := server.Dial(), server.Dial()
	other.Expect("+OK\r\n", "SET", "k", "v")
	for _, endless := range []string{
		"while true do redis.call('GET', 'k') end",
		"while true do pcall(function() while true do end end) end",
		"while true do coroutine.resume(coroutine.create(function() while true do end end)) end",
		"return ('a'):rep(200):find(('a*'):rep(50) .. 'b')",
	} {
		overrun(t, server, runner, other, "", endless)
		other.Expect(busy, "PING")
		other.Expect(busy, "EVAL", "return 1", "0")
		server.Dial().Expect("+OK\r\n", "SCRIPT", "KILL")
		expectPrefix(t, runner.Reply(), "-ERR Script killed by user with SCRIPT KILL... script: ")
		other.Expect("$1\r\nv\r\n", "EVAL", "return redis.call('GET', 'k')", "0")
		other.Expect("-NOTBUSY No scripts in execution right now.\r\n", "SCRIPT", "KILL")
	}
}

func TestKillWaitsForAScriptThatIsWithinItsTime(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t, "--busy-reply-threshold", "600000")
	runner, other := server.Dial(), server.Dial()
	runner.Send("EVAL", `
		local function now() local t = redis.call('TIME'); return t[1] + t[2] / 1e6 end
		redis.log(redis.LOG_WARNING, 'under way')
		local start = now()
		while now() - start < 0.3 do end
		return 1`, "0")
	server.AwaitLog("under way")
	expectPrefix(t, other.Do("SCRIPT", "KILL"), "-NOTBUSY")
	expectPrefix(t, runner.Reply(), ":1\r\n")
}

func TestAScriptThatHasWrittenEndsOnlyWithTheServer(t *testing.T) {
	t.Parallel()
	server := harness.Skipq(t, "--busy-reply-threshold", "20")
	runner, other := server.Dial(), server.Dial()
	other.Expect("+OK\r\n", "SET", "k", "before")
	overrun(t, server, runner, other, "redis.call('SET', 'k', 'halfway');", "while true do end")
	expectPrefix(t, other.Do("SCRIPT", "KILL"), "-UNKILLABLE ")
	other.Expect(busy, "SHUTDOWN")
	other.Send("SHUTDOWN", "NOSAVE")
	if status := server.Wait(); status != 0 {
		t.Fatalf("exit status %d", status)
	}
	server.Start()
	server.Dial().Expect("$6\r\nbefore\r\n", "GET", "k")
}
