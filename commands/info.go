package commands

import (
	"fmt"
	"slices"
	"strings"
)

// infoSection is one heading of INFO.
type infoSection struct {
	title string
	// onRequest leaves the section out of a plain INFO.
	onRequest bool
	// fill is skipq's own part, and more is what ExtendInfo has added.
	fill func(*call, *infoFields) error
	more []func(set func(name string, value any))
}

func infoSections() []infoSection {
	return []infoSection{
		{title: "Server", fill: infoServer},
		{title: "Clients", fill: infoClients},
		{title: "Memory", fill: infoMemory},
		{title: "Persistence", fill: infoPersistence},
		{title: "Stats", fill: infoStats},
		{title: "Replication", fill: infoReplication},
		{title: "CPU", fill: infoCPU},
		{title: "Modules"},
		{title: "Commandstats", fill: infoCommandStats, onRequest: true},
		{title: "Errorstats", fill: infoErrorStats},
		{title: "Latencystats", fill: infoLatencyStats, onRequest: true},
		{title: "Cluster", fill: infoCluster},
		{title: "Keyspace", fill: infoKeyspace},
	}
}

// ExtendInfo has INFO call fill for the section with this title, such as
// "Persistence", which it adds if need be. Setting a field that the section has
// replaces its value. fill runs on any goroutine, perhaps with keys held, and so
// must not lock the store. Call ExtendInfo before the first connection.
func (e *Engine) ExtendInfo(title string, fill func(set func(name string, value any))) {
	i := slices.IndexFunc(e.sections, func(s infoSection) bool { return s.title == title })
	if i < 0 {
		i = len(e.sections)
		e.sections = append(e.sections, infoSection{title: title})
	}
	e.sections[i].more = append(e.sections[i].more, fill)
}

// infoFields is the lines of one section, in order.
type infoFields struct{ names, values []string }

// oneLine keeps a value, such as a path, from forging a line.
var oneLine = strings.NewReplacer("\r", "_", "\n", "_")

// set gives a field a value. A bool shows as 1 or 0.
func (f *infoFields) set(name string, value any) {
	switch value {
	case true:
		value = 1
	case false:
		value = 0
	}
	text := oneLine.Replace(fmt.Sprint(value))
	if i := slices.Index(f.names, name); i >= 0 {
		f.values[i] = text
		return
	}
	f.names, f.values = append(f.names, name), append(f.values, text)
}

func (f *infoFields) setf(name, format string, args ...any) {
	f.set(name, fmt.Sprintf(format, args...))
}

// INFO [section [section ...]]
func info(c *call) error {
	c.session.tally.flushCalls(&c.engine.stats)
	asked := map[string]bool{"default": len(c.args) == 1}
	for _, arg := range c.args[1:] {
		asked[strings.ToLower(string(arg))] = true
	}
	var text []byte
	for _, section := range c.engine.sections {
		wanted := asked["all"] || asked["everything"] || asked["default"] && !section.onRequest
		if !wanted && !asked[strings.ToLower(section.title)] {
			continue
		}
		var fields infoFields
		if section.fill != nil {
			if err := section.fill(c, &fields); err != nil {
				return err
			}
		}
		for _, fill := range section.more {
			fill(fields.set)
		}
		if len(text) > 0 {
			text = append(text, "\r\n"...)
		}
		text = fmt.Appendf(text, "# %s\r\n", section.title)
		for i, name := range fields.names {
			text = fmt.Appendf(text, "%s:%s\r\n", name, fields.values[i])
		}
	}
	c.reply.Verbatim("txt", string(text))
	return nil
}
