package config

import (
	"fmt"
	"regexp"
	"strings"
)

// HTTP holds the settings of the HTTP port.
type HTTP struct {
	Port         int      // 0: off
	AllowedHosts []string // names; "*.example.com" is any below that, and "*" any at all
	Actions      bool
	Pprof        bool
	MaxQueues    int
}

var monitoringSettings = []*Setting{
	{
		Name: "http-port", Default: "0",
		Summary: "Port of the dashboard, the metrics and the health checks, on the `bind` addresses. 0 turns them off.",
		value:   integer(0, maxPort, func(s *Settings) *int { return &s.HTTP.Port }),
	},
	{
		Name: "http-allowed-hosts", Mutable: true,
		Summary: "Names by which the HTTP port may be reached, besides IP addresses, `localhost` and the names in `bind`. `*.example.com` is every name below that one, and `*` turns the check off.",
		value: listOf(bind("name ...", func(s *Settings) *[]string { return &s.HTTP.AllowedHosts },
			parseHostNames, func(names []string) string { return strings.Join(names, " ") })),
	},
	{
		Name: "http-actions", Default: "no", Mutable: true,
		Summary: "Let the dashboard requeue and delete jobs, and pause and resume queues. It does so only for a viewer who has given a password.",
		value:   yesNo(func(s *Settings) *bool { return &s.HTTP.Actions }),
	},
	{
		Name: "http-pprof", Default: "no", Mutable: true,
		Summary: "Serve Go's profiles at `/debug/pprof/` on the HTTP port.",
		value:   yesNo(func(s *Settings) *bool { return &s.HTTP.Pprof }),
	},
	{
		Name: "metrics-max-queues", Default: "500", Mutable: true,
		Summary: "The most queues that have series of their own in `/metrics`. The worst come first.",
		value:   integer(0, 100_000, func(s *Settings) *int { return &s.HTTP.MaxQueues }),
	},
}

var hostName = regexp.MustCompile(`^(\*|(\*\.)?[\w-][\w.-]*)$`)

func parseHostNames(text string) ([]string, error) {
	names := strings.Fields(text)
	for _, name := range names {
		if !hostName.MatchString(name) {
			return nil, fmt.Errorf("%q is not a host name; give names without a scheme or a port, separated by spaces", name)
		}
	}
	return names, nil
}
