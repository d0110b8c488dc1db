package access

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func TestHTTPPortShowsAUserWhatItMayRead(t *testing.T) {
	t.Parallel()
	port := fmt.Sprint(harness.FreePort(t))
	users := writeFile(t, "users.acl", []byte(`
user default on nopass -@all
user admin on >pw ~* +@all
user counts on >pw %R~mine +qstats +info
user reads on >pw %R~mine %W~theirs +qstats +qjobs +qpause +client|list
user acts on >pw ~mine +qstats +qpause +qrequeueall
`))
	s := harness.Skipq(t, "--aclfile", users, "--http-port", port, "--http-actions", "yes", "--http-pprof", "yes")
	admin := logIn(t, s, "admin", "pw")
	for _, line := range []string{"RPUSH mine my-payload", "RPUSH mine:dead a b c", "RPUSH theirs 1 2 3 4 5 6 7"} {
		admin.Do(strings.Fields(line)...)
	}
	// ask posts if it is given a body.
	ask := func(credentials, path, body string) (int, string) {
		method := http.MethodGet
		if body != "" {
			method = http.MethodPost
		}
		request, err := http.NewRequestWithContext(t.Context(), method, "http://"+credentials+"127.0.0.1:"+port+path, strings.NewReader(body))
		must(t, err)
		request.Close = true
		request.Header.Set("Content-Type", "application/json")
		response, err := http.DefaultClient.Do(request)
		must(t, err)
		defer response.Body.Close()
		text, err := io.ReadAll(response.Body)
		must(t, err)
		return response.StatusCode, string(text)
	}
	s.Await("a survey", func() bool {
		_, text := ask("admin:pw@", "/metrics", "")
		return strings.Contains(text, `queue="theirs"`)
	})

	const mine, theirs, pause = "?db=0&name=mine", "?db=0&name=theirs", `{"command": "QPAUSE"}`
	for _, c := range []struct {
		credentials, path, body string
		status                  int
		shows, hides            string
	}{
		{"", "/healthz", "", 200, "", ""},
		{"", "/metrics", "", 401, "", ""},
		{"", "/api/overview", "", 401, "", ""},
		{"counts:wrong@", "/", "", 401, "", ""},
		{"admin:pw@", "/metrics", "", 200, `skipq_queue_dead{db="0",queue="mine"} 3`, ""},
		{"admin:pw@", "/debug/pprof/", "", 200, "", ""},
		{"counts:pw@", "/debug/pprof/", "", 403, "", ""},
		{"counts:pw@", "/metrics", "", 200, `skipq_queue_dead{db="0",queue="mine"} 0`, "theirs"},
		{"counts:pw@", "/metrics", "", 200, "skipq_queues 1\n", "mine:dead"},
		{"counts:pw@", "/api/overview", "", 200, `"name":"mine"`, "theirs"},
		{"counts:pw@", "/api/overview", "", 200, `"ready":1,`, `"ready":8`},
		{"counts:pw@", "/api/queue" + mine, "", 200, `"dead":0`, `"dead":3`},
		{"counts:pw@", "/api/queue" + mine, "", 200, "", "my-payload"},
		{"counts:pw@", "/api/jobs" + mine + "&state=ready", "", 403, "+qjobs", ""},
		{"reads:pw@", "/metrics", "", 403, "+info", ""},
		{"reads:pw@", "/api/overview", "", 200, `"memory":0,`, "theirs"},
		{"reads:pw@", "/api/queue" + mine, "", 200, "my-payload", ""},
		{"reads:pw@", "/api/queue" + theirs, "", 404, "", ""},
		{"reads:pw@", "/api/jobs" + mine + "&state=ready", "", 200, "my-payload", ""},
		{"reads:pw@", "/api/jobs" + mine + "&state=dead", "", 403, "", ""},
		{"reads:pw@", "/api/jobs" + theirs + "&state=ready", "", 404, "", ""},
		{"reads:pw@", "/api/action" + mine, pause, 403, "", ""},
		{"", "/api/action" + mine, pause, 403, "", ""},
		{"acts:pw@", "/api/action" + mine, `{"command": "QREQUEUEALL", "state": "dead"}`, 403, "", ""},
		{"acts:pw@", "/api/action" + mine, `{"command": "QRESUME"}`, 403, "", ""},
		{"acts:pw@", "/api/action" + mine, pause, 200, `"count":1`, ""},
	} {
		status, text := ask(c.credentials, c.path, c.body)
		if status != c.status || !strings.Contains(text, c.shows) || c.hides != "" && strings.Contains(text, c.hides) {
			t.Errorf("%+v: got %d %.600q", c, status, text)
		}
	}
	expectIn(t, admin.Do("ACL", "LOG", "99"), "http\r\n$6\r\nobject\r\n$9\r\nmine:dead\r\n", "auth\r\n$7\r\ncontext\r\n$4\r\nhttp")
	expectIn(t, s.Log(), `"user":"acts"`)

	admin.Expect(ok, "ACL", "SETUSER", "reads", "off")
	if status, _ := ask("reads:pw@", "/api/overview", ""); status != http.StatusUnauthorized {
		t.Errorf("a user that is off got %d", status)
	}
}
