package admin

import (
	"fmt"
	"slices"
	"strings"

	"skipq/commands/internal/call"
)

// infoSection is one heading of INFO.
type infoSection struct {
	title string
	// onRequest leaves the section out of a plain INFO.
	onRequest bool
	// fill is skipq's own part, and more is what ExtendInfo has added.
	fill func(*call.Call, *infoFields) error
	more []func(set func(name string, value any))
}

func (s *Server) infoSections() []infoSection {
	return []infoSection{
		{title: "Server", fill: s.infoServer},
		{title: "Clients", fill: s.infoClients},
		{title: "Memory", fill: s.infoMemory},
		{title: "Persistence", fill: s.infoPersistence},
		{title: "Stats", fill: s.infoStats},
		{title: "Replication", fill: s.infoReplication},
		{title: "CPU", fill: infoCPU},
		{title: "Modules"},
		{title: "Commandstats", fill: s.infoCommandStats, onRequest: true},
		{title: "Errorstats", fill: s.infoErrorStats},
		{title: "Latencystats", fill: s.infoLatencyStats, onRequest: true},
		{title: "Cluster", fill: infoCluster},
		{title: "Keyspace", fill: s.infoKeyspace},
	}
}

// ExtendInfo has INFO call fill for the section with this title, which it adds if need be.
func (s *Server) ExtendInfo(title string, fill func(set func(name string, value any))) {
	i := slices.IndexFunc(s.sections, func(section infoSection) bool { return section.title == title })
	if i < 0 {
		i = len(s.sections)
		s.sections = append(s.sections, infoSection{title: title})
	}
	s.sections[i].more = append(s.sections[i].more, fill)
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
func (s *Server) info(c *call.Call) error {
	caller(c).Refresh()
	asked := map[string]bool{"default": len(c.Args) == 1}
	for _, arg := range c.Args[1:] {
		asked[strings.ToLower(string(arg))] = true
	}
	var text []byte
	for _, section := range s.sections {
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
	c.Reply.Verbatim("txt", string(text))
	return nil
}
