package observe

import (
	"io"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// hostileIDs would do harm, or go wrong, in markup, a shell or a Go string. The last two
// are too long for the page to name, and differ only at their ends.
var hostileIDs = []string{
	`<img src=x onerror="alert(1)">`, "it's $(exit 1) `exit 2` \\ \"; exit 3", "\x00\xff\u202e\n", "", "-x",
	`{"to": "a\"b", "tags": [1, 2]}`, strings.Repeat("[", 5000) + strings.Repeat("]", 5000),
	strings.Repeat("long", 100_000) + "1", strings.Repeat("long", 100_000) + "2",
}

const hostileQueue = "<b>it's</b> \xff"

func addHostile(t *testing.T, c *harness.Conn, key string) {
	for i, id := range hostileIDs {
		do(t, c, "ZADD", key, string(rune('0'+i)), id)
	}
}

func TestJobsAreChangedFromThePage(t *testing.T) {
	t.Parallel()
	s, b := start(t, "--http-actions", "yes"), newBrowser(t)
	c := s.Dial()
	do(t, c, "CONFIG", "SET", "requirepass", "secret")
	do(t, c, "SELECT", "2")
	addHostile(t, c, hostileQueue+":dead")
	b.open(strings.Replace(s.url, "//", "//me:secret@", 1))
	b.await("#rows .state", "Dead letters")
	b.click("#rows a")
	b.await("#tabs a", "Ready 0|Delayed 0|In flight 0|Dead 9")
	b.click("#tabs a:last-child")
	b.await("#job-rows code", `<img src=x onerror="alert(1)">|it's $(exit 1)`)
	b.lookAtBothWidths("dead")

	b.click("#job-rows tr:nth-child(6) button")
	b.await("dialog pre", "{\n  \"to\": \"a\\\"b\",\n  \"tags\": [\n    1,")
	b.lookAtBothWidths("job")
	b.press("Delete")
	b.await("dialog h2", "Delete this job of <b>it's</b>")
	b.lookAtBothWidths("confirm")
	b.press("Cancel")
	c.Expect(":9\r\n", "ZCARD", hostileQueue+":dead")

	for _, step := range []struct{ row, verb, outcome string }{
		{"9", "Delete", "Deleted 1 job"}, {"4", "Delete", "Deleted 1 job"}, {"3", "Requeue", "Requeued 1 job"},
	} {
		b.await("#job-rows tr:nth-child("+step.row+") td:last-child", "B")
		b.click("#job-rows tr:nth-child(" + step.row + ") button")
		b.press(step.verb)
		b.press(step.verb)
		b.await("dialog h2", step.outcome)
		b.press("Close")
	}
	c.Expect("*3\r\n$1\r\n7\r\n$-1\r\n$-1\r\n", "ZMSCORE", hostileQueue+":dead", hostileIDs[7], hostileIDs[8], "")
	c.Expect("$1\r\n2\r\n", "ZSCORE", hostileQueue, hostileIDs[2])

	b.press("Pause")
	b.press("Pause")
	b.await("h1 .state", "Paused")
	b.press("Close")
	b.press("Requeue all")
	b.press("Requeue")
	b.await("dialog h2", "Requeued 6 jobs")
	b.press("Close")
	c.Expect("*-1\r\n", "ZTAKE", "1", hostileQueue)
	c.Send("BZPOPMIN", hostileQueue, "0")
	b.press("Resume")
	b.press("Resume")
	if got := c.Reply(); !strings.Contains(got, hostileIDs[0]) {
		t.Errorf("after resuming, the consumer got %q", got)
	}
	s.AwaitLog(`"command":"QRESUME"`)
	if n := strings.Count(s.Log(), "an action was taken on the dashboard"); n != 6 {
		t.Errorf("six actions left %d lines in the log", n)
	}
	if n := b.eval("document.querySelectorAll('main img, main script, dialog img').length"); n != "0" {
		t.Errorf("%s elements came of names and payloads", n)
	}
}

func TestWithoutActionsThePageGivesCommandsThatWork(t *testing.T) {
	t.Parallel()
	s, b := start(t), newBrowser(t)
	c := s.Dial()
	do(t, c, "SELECT", "2")
	addHostile(t, c, hostileQueue)
	do(t, c, "QPOLICY", "SET", "<b>*")
	b.open(s.url)
	b.await("#rows a", "it's")
	b.click("#rows a")
	b.await("#job-rows code", "<img")
	var script strings.Builder
	for _, row := range "123456" {
		b.click("#job-rows tr:nth-child(" + string(row) + ") button")
		b.press("Delete")
		b.await("dialog button", "Copy command|Close")
		script.WriteString(b.text("#command") + "\n")
		b.press("Close")
	}
	harness.Tool(t, "redis-cli", "redis-tools")
	if got := harness.Run(t, exec.Command("sh", "-e", "-c", script.String())); got != strings.Repeat("1\n", 6) {
		t.Errorf("%s\nprinted %q", script.String(), got)
	}
	c.Expect(":3\r\n", "ZCARD", hostileQueue)
}

// posting makes a request an action, with pairs of headers.
func posting(body string, headers ...string) func(*http.Request) {
	return func(r *http.Request) {
		r.Method, r.Body = http.MethodPost, io.NopCloser(strings.NewReader(body))
		r.Header.Set("Content-Type", "application/json")
		r.Header.Set("Authorization", "Bearer secret")
		for i := 0; i < len(headers); i += 2 {
			r.Header.Set(headers[i], headers[i+1])
		}
	}
}

func TestActionsAreGuarded(t *testing.T) {
	t.Parallel()
	const path, remove = "/api/action?db=0&name=q", `{"command":"QDELETE","state":"ready","word":"a"}`
	s := start(t)
	c := s.Dial()
	do(t, c, "RPUSH", "q", "a")
	do(t, c, "RPUSH", "bull:mail:wait", "a")
	s.await(metrics{"skipq_queues": 3})

	do(t, c, "CONFIG", "SET", "http-actions", "yes")
	s.expect(http.StatusForbidden, path, posting(remove))
	do(t, c, "CONFIG", "SET", "http-actions", "no", "requirepass", "secret")
	s.expect(http.StatusForbidden, path, posting(remove))
	do(t, c, "CONFIG", "SET", "http-actions", "yes")
	s.expect(http.StatusUnauthorized, path, posting(remove, "Authorization", ""))
	for _, header := range [][]string{
		{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "http://other.example"}, {"Origin", "null"},
		{"Content-Type", "text/plain"}, {"Content-Type", "application/x-www-form-urlencoded"},
	} {
		s.expect(http.StatusForbidden, path, posting(remove, header...))
	}
	for _, body := range []string{"{", `{"command":"FLUSHALL"}`, `{"command":"QDELETE","word":"a"}`, `{"command":"QDELETE","state":"ready","word":"'"}`} {
		s.expect(http.StatusBadRequest, path, posting(body))
	}
	s.expect(http.StatusConflict, "/api/action?db=0&name=bull:mail", posting(remove))
	s.expect(http.StatusConflict, "/api/action?db=0&name=bull:mail:wait", posting(remove))
	c.Expect(":2\r\n", "EXISTS", "q", "bull:mail:wait")

	if got := s.expect(http.StatusOK, path, posting(remove, "Sec-Fetch-Site", "same-origin")); got.body != `{"count":1}` {
		t.Errorf("the action gave %s", got.body)
	}
	s.Kill()
	s.Start()
	s.Dial().Expect(":0\r\n", "EXISTS", "q")
}
