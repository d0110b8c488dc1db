package admin

import (
	"skipq/commands/internal/call"
	"skipq/commands/internal/stats"
)

// skipq has no latency monitor. Its event commands answer as Redis does with
// the monitor off, which is Redis's default.
func (s *Server) latencyCommand() call.Command {
	const flags = call.Admin | call.NoScript | call.LoadingOK | call.Stale
	return call.Command{Name: "latency", Arity: -2, Summary: "Reports how long commands take.", Subcommands: []call.Command{
		{Name: "histogram", Arity: -2, Flags: flags, Run: s.latencyHistogram,
			Syntax: "[command [command ...]]", Summary: "Returns each command's calls, by the microseconds that they took."},
		{Name: "history", Arity: 3, Flags: flags, Run: (*call.Call).EmptyArray,
			Syntax: "event", Summary: "Returns an event's latency spikes. None is recorded."},
		{Name: "latest", Arity: 2, Flags: flags, Run: (*call.Call).EmptyArray,
			Summary: "Returns the latest latency spikes. None is recorded."},
		{Name: "reset", Arity: -2, Flags: flags, Run: func(c *call.Call) error { return c.Int(0) },
			Syntax: "[event [event ...]]", Summary: "Forgets latency spikes. None is recorded."},
		call.Help(),
	}}
}

// LATENCY HISTOGRAM [command [command ...]]
func (s *Server) latencyHistogram(c *call.Call) error {
	caller(c).Refresh()
	named := make(map[*call.Command]bool)
	for _, name := range c.Args[2:] {
		if cmd := s.Table.Named(name); cmd != nil {
			named[cmd] = true
		}
	}
	var names []string
	var histograms []stats.Histogram
	for _, cmd := range s.Table.All {
		if h := s.Stats.Of(cmd).Histogram(); h.Calls() > 0 && (len(c.Args) == 2 || named[cmd] || named[cmd.Parent]) {
			names, histograms = append(names, cmd.Name), append(histograms, h)
		}
	}
	c.Reply.Map(len(names))
	for i, name := range names {
		c.Reply.BulkString(name)
		writeHistogram(c, &histograms[i])
	}
	return nil
}

func writeHistogram(c *call.Call, h *stats.Histogram) {
	var steps []int
	for i, below := 0, uint64(0); i < len(h); i, below = i+1, h[i] {
		if h[i] > below {
			steps = append(steps, i)
		}
	}
	c.Reply.Map(2)
	c.Reply.BulkString("calls")
	c.Reply.Int(int64(h.Calls()))
	c.Reply.BulkString("histogram_usec")
	c.Reply.Map(len(steps))
	for _, i := range steps {
		c.Reply.Int(1 << i)
		c.Reply.Int(int64(h[i]))
	}
}
