package admin

import (
	"errors"
	"slices"
	"strings"

	"skipq/commands/internal/call"
	"skipq/internal/config"
	"skipq/internal/glob"
)

func (s *Server) configCommand() call.Command {
	const flags = call.Admin | call.NoScript | call.LoadingOK | call.Stale
	return call.Command{Name: "config", Arity: -2, Summary: "Reads and changes settings.", Subcommands: []call.Command{
		{Name: "get", Arity: -3, Flags: flags, Run: s.configGet,
			Syntax: "parameter [parameter ...]", Summary: "Returns the settings whose names match a pattern."},
		{Name: "set", Arity: -4, Flags: flags, Run: s.configSet,
			Syntax: "parameter value [parameter value ...]", Summary: "Changes settings until the server stops: all of them or none."},
		{Name: "resetstat", Arity: 2, Flags: flags, Run: s.configResetStat,
			Summary: "Sets the counters of INFO to zero."},
		call.Help(),
	}}
}

// CONFIG GET parameter [parameter ...]
func (s *Server) configGet(c *call.Call) error {
	settings := s.Settings.Get()
	var names, values []string
	add := func(name string, setting *config.Setting) {
		if !slices.ContainsFunc(names, func(added string) bool { return strings.EqualFold(added, name) }) {
			value := setting.Format(settings)
			if setting.Secret && value != "" && c.Client.User() != s.Users.Default {
				value = "(redacted)" // or whoever may read the settings could become the default user
			}
			names, values = append(names, name), append(values, value)
		}
	}
	for _, parameter := range call.Strings(c.Args[2:]) {
		// A plain name comes back as it was spelt.
		if setting := config.Lookup(parameter); setting != nil {
			add(parameter, setting)
			continue
		}
		pattern := strings.ToLower(parameter)
		for _, setting := range config.All() {
			for _, name := range setting.Names() {
				if glob.Match(pattern, name) {
					add(name, setting)
				}
			}
		}
	}
	c.Reply.Map(len(names))
	for i, name := range names {
		c.Reply.BulkString(name)
		c.Reply.BulkString(values[i])
	}
	return nil
}

// CONFIG SET parameter value [parameter value ...]
func (s *Server) configSet(c *call.Call) error {
	if len(c.Args)%2 != 0 {
		return call.ErrSyntax
	}
	var changes []config.Change
	for pair := range slices.Chunk(c.Args[2:], 2) {
		changes = append(changes, config.Change{Name: string(pair[0]), Value: string(pair[1])})
	}
	var refused *config.Error
	if err := s.Settings.Set(changes...); !errors.As(err, &refused) {
		return c.OK()
	}
	if errors.Is(refused, config.ErrUnknown) {
		return call.Errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", refused.Name)
	}
	return call.Errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", refused.Name, refused.Err)
}

// CONFIG RESETSTAT
func (s *Server) configResetStat(c *call.Call) error {
	s.Scripts.ResetEvicted()
	caller(c).Refresh()
	s.Stats.Reset()
	s.Users.Denials.ResetCounts()
	return c.OK()
}
