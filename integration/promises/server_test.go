package promises

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func start(t *testing.T, args ...string) *harness.Server {
	return harness.Start(t, harness.Options{Kind: harness.KindSkipq, Plain: true, Args: args})
}

func TestCommands(t *testing.T) {
	t.Parallel()
	client, offered := start(t).Client(), facts{}
	names, err := client.CommandList(t.Context(), nil).Result()
	must(t, err)
	for _, name := range names {
		offered.add("%s", name)
	}
	docs, err := client.Do(t.Context(), "COMMAND", "DOCS").Result()
	must(t, err)
	addOptions(offered, "", docs)

	for line := range strings.Lines(client.Info(t.Context(), "default").Val()) {
		if field, _, ok := strings.Cut(line, ":"); ok && !strings.HasPrefix(field, "errorstat_") {
			offered.add("info has %s", field)
		}
	}
	must(t, client.LPush(t.Context(), "jobs", "a").Err())
	stats, err := client.Do(t.Context(), "QSTATS", "jobs").Result()
	must(t, err)
	for field := range stats.(map[any]any) {
		offered.add("qstats has %s", field)
	}
	keep(t, "commands", offered)
}

// addOptions adds the keywords in a part of the reply to COMMAND DOCS.
func addOptions(offered facts, command string, docs any) {
	switch docs := docs.(type) {
	case []any:
		for _, argument := range docs {
			addOptions(offered, command, argument)
		}
	case map[any]any:
		for key, value := range docs {
			switch {
			case command == "":
				addOptions(offered, key.(string), value)
			case key == "subcommands":
				addOptions(offered, "", value)
			case key == "token":
				offered.add("%s takes %s", command, value)
			default:
				addOptions(offered, command, value)
			}
		}
	}
}

func TestSettings(t *testing.T) {
	t.Parallel()
	client, offered := start(t).Client(), facts{}
	settings, err := client.ConfigGet(t.Context(), "*").Result()
	must(t, err)
	for name, value := range settings {
		offered.add("%s", name)
		// The harness sets the first two, and ulimit can lower the third.
		if name != "port" && name != "dir" && name != "maxclients" {
			offered.add("%s is %q by default", name, value)
		}
		if client.ConfigSet(t.Context(), name, value).Err() == nil {
			offered.add("%s can be set while running", name)
		}
	}
	keep(t, "settings", offered)
}

func TestFlags(t *testing.T) {
	t.Parallel()
	offered := facts{}
	for _, command := range []string{"skipq", "skipq check", "skipq import"} {
		help := harness.Run(t, exec.Command(harness.PlainBinary(t), strings.Fields(command + " --help")[1:]...))
		for _, flag := range regexp.MustCompile(`(?m)^  --[a-z-]+|SKIPQ_\w+`).FindAllString(help, -1) {
			offered.add("%s %s", command, strings.TrimSpace(flag))
		}
	}
	keep(t, "flags", offered)
}

// A site is a server's HTTP port.
type site struct {
	t    *testing.T
	port string
}

func newSite(t *testing.T) site { return site{t, strconv.Itoa(harness.FreePort(t))} }

// get returns the media type and the body, or nothing unless the status is 200.
func (s site) get(path string) (kind string, body []byte) {
	response, err := http.Get("http://127.0.0.1:" + s.port + path)
	must(s.t, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", nil
	}
	body, err = io.ReadAll(response.Body)
	must(s.t, err)
	kind, _, _ = strings.Cut(response.Header.Get("Content-Type"), ";")
	return kind, body
}

// busySite belongs to a server that has something to show for every figure.
func busySite(t *testing.T) site {
	site := newSite(t)
	s := start(t, "--http-port", site.port, "--http-pprof", "yes")
	for _, command := range []string{"ZPOLICY SET jobs MAXLEN 5", "ZADD jobs 1 a 2 b", "ZTAKE 1 jobs LEASE 600000", "GET jobs", "SAVE"} {
		s.Dial().Do(strings.Fields(command)...)
	}
	s.Dial().Send("ZTAKE", "1", "jobs", "MAXSCORE", "0", "BLOCK", "0")
	return site
}

func TestRoutes(t *testing.T) {
	t.Parallel()
	site := busySite(t)
	keepEventually(t, "routes", func(offered facts) {
		for _, path := range []string{
			"/", "/healthz", "/readyz", "/readyz?leader", "/metrics", "/api/overview", "/api/queue?db=0&name=jobs",
			"/debug/pprof/", "/debug/pprof/heap", "/debug/pprof/profile?seconds=1", "/debug/pprof/trace?seconds=0.01",
		} {
			kind, body := site.get(path)
			if kind == "" {
				continue
			}
			offered.add("%s is %s", path, kind)
			var value any
			if json.Unmarshal(body, &value) == nil {
				addFields(offered, path+" has ", value)
			}
		}
	})
}

func addFields(offered facts, path string, value any) {
	switch value := value.(type) {
	case []any:
		for _, element := range value {
			addFields(offered, path+"[]", element)
		}
	case map[string]any:
		for name, field := range value {
			offered.add("%s.%s", path, name)
			if name != "states" { // whose keys are data
				addFields(offered, path+"."+name, field)
			}
		}
	}
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	single, member := busySite(t), newSite(t)
	peers := fmt.Sprintf("1=127.0.0.1:%d,2=127.0.0.1:%d,3=127.0.0.1:%d", harness.FreePort(t), harness.FreePort(t), harness.FreePort(t))
	var node *harness.Server
	for _, args := range [][]string{{"--raft-id", "1"}, {"--raft-id", "2"}, {"--raft-id", "3", "--http-port", member.port}} {
		node = harness.New(t, harness.Options{Kind: harness.KindSkipq, Plain: true, Args: append(args, "--raft-peers", peers)})
		node.Launch()
	}
	node.AwaitReady()

	kinds, series := regexp.MustCompile(`(?m)^# TYPE (skipq_\w+) (\w+)`), regexp.MustCompile(`(?m)^(skipq_\w+)(\{.*\})? `)
	labelValues := regexp.MustCompile(`="[^"]*"`)
	keepEventually(t, "metrics", func(offered facts) {
		for _, site := range []site{single, member} {
			_, body := site.get("/metrics")
			for _, match := range kinds.FindAllSubmatch(body, -1) {
				offered.add("%s is a %s", match[1], match[2])
			}
			for _, match := range series.FindAllSubmatch(body, -1) {
				offered.add("%s%s", match[1], labelValues.ReplaceAll(match[2], nil))
			}
		}
	})
}
