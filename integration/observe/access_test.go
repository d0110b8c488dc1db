package observe

import (
	"net/http"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func basic(password string) func(*http.Request) {
	return func(r *http.Request) { r.SetBasicAuth("anyone", password) }
}

func bearer(token string) func(*http.Request) {
	return func(r *http.Request) { r.Header.Set("Authorization", "Bearer "+token) }
}

func host(name string) func(*http.Request) { return func(r *http.Request) { r.Host = name } }

func TestThePasswordGuardsAllButHealthChecks(t *testing.T) {
	t.Parallel()
	const first, second = "first: pass word", "second"
	s := start(t, "--http-pprof", "yes")
	c := s.Dial()
	do(t, c, "ZADD", "q", "1", "a")
	s.await(metrics{"skipq_queues": 1})
	do(t, c, "CONFIG", "SET", "requirepass", first)
	for _, path := range []string{"/", "/main.js", "/metrics", "/api/overview", "/api/queue?db=0&name=q", "/debug/pprof/heap", "/healthz/../metrics"} {
		if refusal := s.expect(http.StatusUnauthorized, path); !strings.HasPrefix(refusal.header.Get("WWW-Authenticate"), "Basic ") {
			t.Errorf("%s does not ask a browser for the password", path)
		}
		s.expect(http.StatusUnauthorized, path, basic(second))
		s.expect(http.StatusUnauthorized, path, bearer(first[:5]))
		s.expect(http.StatusOK, path, basic(first))
		s.expect(http.StatusOK, path, bearer(first))
	}
	s.expect(http.StatusOK, "/healthz")
	s.expect(http.StatusOK, "/readyz")
	s.expect(http.StatusNotFound, "/debug/pprof/cmdline", basic(first))

	do(t, c, "CONFIG", "SET", "requirepass", second)
	s.expect(http.StatusUnauthorized, "/metrics", basic(first))
	s.expect(http.StatusOK, "/metrics", basic(second))
}

func TestAForeignHostIsRefusedUntilAllowed(t *testing.T) {
	t.Parallel()
	s := start(t)
	for _, path := range []string{"/", "/metrics", "/healthz"} {
		if refusal := s.expect(http.StatusForbidden, path, host("queues.example:80")); !strings.Contains(refusal.body, "http-allowed-hosts") {
			t.Errorf("the refusal names no cure: %q", refusal.body)
		}
	}
	c := s.Dial()
	do(t, c, "CONFIG", "SET", "http-allowed-hosts", "queues.example")
	s.expect(http.StatusOK, "/", host("queues.example:80"))
	if reply := c.Do("CONFIG", "SET", "http-allowed-hosts", "queues.example:80"); !strings.Contains(reply, "without a scheme or a port") {
		t.Errorf("a name with a port: %q", reply)
	}
}

func TestProfilesComeOnRequestAndNothingTakesWrites(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.expect(http.StatusNotFound, "/debug/pprof/")
	s.expect(http.StatusNotFound, "/debug/pprof/profile")
	do(t, s.Dial(), "CONFIG", "SET", "http-pprof", "yes")
	if profile := s.expect(http.StatusOK, "/debug/pprof/goroutine?debug=1"); !strings.Contains(profile.body, "surveyor") {
		t.Errorf("the profile lacks the survey's goroutine: %.300s", profile.body)
	}
	s.expect(http.StatusMethodNotAllowed, "/api/queue", func(r *http.Request) { r.Method = http.MethodPost })
	s.expect(http.StatusBadRequest, "/api/queue?db=x")
	s.expect(http.StatusNotFound, "/api/queue?db=99&name=q")
}

func TestASilentHTTPClientIsDropped(t *testing.T) {
	t.Parallel()
	c := harness.Dial(t, strings.TrimPrefix(start(t).url, "http://"))
	c.ExpectClosed()
}

func TestAPortThatCannotBeHadStopsTheStart(t *testing.T) {
	t.Parallel()
	taken, port := harness.Skipq(t), harness.FreePort(t)
	if log := taken.Log(); strings.Contains(log, "dashboard") || strings.Contains(log, "traces") {
		t.Errorf("the HTTP port and traces are not off by default: %s", log)
	}
	for httpPort, cure := range map[int]string{taken.Port: "choose another --http-port", port: "give it one of its own"} {
		s := harness.New(t, harness.Options{Port: port, Args: []string{"--http-port", strconv.Itoa(httpPort)}})
		s.Launch()
		if status := s.Wait(); status == 0 || !strings.Contains(s.Log(), cure) {
			t.Errorf("exit status %d, want a failure that says %q: %s", status, cure, s.Log())
		}
	}
}
