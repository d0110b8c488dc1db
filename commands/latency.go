package commands

import "slices"

// skipq has no latency monitor. Its event commands answer as Redis does with
// the monitor off, which is Redis's default.
func latencyCommand() command {
	const flags = admin | noScript | loadingOK | stale
	return command{name: "latency", arity: -2, summary: "Reports how long commands take.", subcommands: []command{
		{name: "histogram", arity: -2, flags: flags, run: latencyHistogram,
			syntax: "[command [command ...]]", summary: "Returns each command's calls, by the microseconds that they took."},
		{name: "history", arity: 3, flags: flags, run: (*call).emptyArray,
			syntax: "event", summary: "Returns an event's latency spikes. None is recorded."},
		{name: "latest", arity: 2, flags: flags, run: (*call).emptyArray,
			summary: "Returns the latest latency spikes. None is recorded."},
		{name: "reset", arity: -2, flags: flags, run: func(c *call) error { return c.int(0) },
			syntax: "[event [event ...]]", summary: "Forgets latency spikes. None is recorded."},
		helpSubcommand(),
	}}
}

// histogram is a copy of a command's duration buckets, made cumulative: element
// i counts the calls that took under 2^i microseconds.
type histogram [durationBuckets]uint64

func (st *commandStats) histogram() (h histogram) {
	sum := uint64(0)
	for i := range h {
		sum += st.durations[i].Load()
		h[i] = sum
	}
	return h
}

func (h *histogram) calls() uint64 { return h[len(h)-1] }

// percentile returns the microseconds within which p percent of the calls ended,
// rounded up to a power of two.
func (h *histogram) percentile(p float64) float64 {
	i := slices.IndexFunc(h[:], func(n uint64) bool { return float64(n) >= p/100*float64(h.calls()) })
	return float64(int64(1) << i)
}

// LATENCY HISTOGRAM [command [command ...]]
func latencyHistogram(c *call) error {
	st := &c.engine.stats
	c.session.tally.flushCalls(st)
	named := make(map[*command]bool)
	for _, name := range c.args[2:] {
		if cmd := commandNamed(name); cmd != nil {
			named[cmd] = true
		}
	}
	var names []string
	var histograms []histogram
	for _, cmd := range table.all {
		if h := st.commands[cmd.id].histogram(); h.calls() > 0 && (len(c.args) == 2 || named[cmd] || named[cmd.parent]) {
			names, histograms = append(names, cmd.name), append(histograms, h)
		}
	}
	c.reply.Map(len(names))
	for i, name := range names {
		c.reply.BulkString(name)
		c.writeHistogram(&histograms[i])
	}
	return nil
}

func (c *call) writeHistogram(h *histogram) {
	var steps []int
	for i, below := 0, uint64(0); i < len(h); i, below = i+1, h[i] {
		if h[i] > below {
			steps = append(steps, i)
		}
	}
	c.reply.Map(2)
	c.reply.BulkString("calls")
	c.reply.Int(int64(h.calls()))
	c.reply.BulkString("histogram_usec")
	c.reply.Map(len(steps))
	for _, i := range steps {
		c.reply.Int(1 << i)
		c.reply.Int(int64(h[i]))
	}
}
