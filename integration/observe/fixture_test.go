package observe

import (
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// watched is a server with its HTTP port on.
type watched struct {
	*harness.Server
	t   *testing.T
	url string
}

func prepare(t *testing.T, opts harness.Options) *watched {
	port := strconv.Itoa(harness.FreePort(t))
	opts.Args = append([]string{"--http-port", port}, opts.Args...)
	return &watched{harness.New(t, opts), t, "http://127.0.0.1:" + port}
}

func start(t *testing.T, args ...string) *watched {
	s := prepare(t, harness.Options{Args: args})
	s.Start()
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type answer struct {
	status int
	header http.Header
	body   string
}

// try returns status 0 and the error's text if nothing answers.
func (s *watched) try(path string, changes ...func(*http.Request)) answer {
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.url+path, nil)
	must(s.t, err)
	request.Close = true
	for _, change := range changes {
		change(request)
	}
	response, err := (&http.Client{Timeout: harness.Timeout}).Do(request)
	if err != nil {
		return answer{body: err.Error()}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return answer{body: err.Error()}
	}
	return answer{response.StatusCode, response.Header, string(body)}
}

func (s *watched) expect(status int, path string, changes ...func(*http.Request)) answer {
	s.t.Helper()
	got := s.try(path, changes...)
	if got.status != status {
		s.t.Fatalf("%s: got %d %.200q, want %d", path, got.status, got.body, status)
	}
	return got
}

// metrics maps each series, as the text format spells it, to its value.
type metrics map[string]float64

func (s *watched) scrape() metrics {
	s.t.Helper()
	m := metrics{}
	for line := range strings.Lines(s.expect(http.StatusOK, "/metrics").body) {
		if at := strings.LastIndexByte(line, ' '); line[0] != '#' {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[at:]), 64)
			must(s.t, err)
			m[line[:at]] = value
		}
	}
	return m
}

// await scrapes until every wanted series has its value.
func (s *watched) await(want metrics) (got metrics) {
	s.t.Helper()
	var wrong string
	defer func() {
		if wrong != "" {
			s.t.Logf("%s is %v, want %v", wrong, got[wrong], want[wrong])
		}
	}()
	s.Await("the metrics", func() bool {
		got, wrong = s.scrape(), ""
		for series, value := range want {
			if have, ok := got[series]; !ok || have != value {
				wrong = series
			}
		}
		return wrong == ""
	})
	return got
}

func (m metrics) count(prefix string) (n int) {
	for series := range m {
		if strings.HasPrefix(series, prefix) {
			n++
		}
	}
	return n
}

// do sends a command that must not fail.
func do(t *testing.T, conn *harness.Conn, args ...string) {
	t.Helper()
	if reply := conn.Do(args...); reply[0] == '-' {
		t.Fatalf("%.100q: %s", args, reply)
	}
}
