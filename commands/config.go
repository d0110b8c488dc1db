package commands

import (
	"errors"
	"slices"
	"strings"

	"skipq/internal/config"
	"skipq/internal/glob"
)

func configCommand() command {
	const flags = admin | noScript | loadingOK | stale
	return command{name: "config", arity: -2, summary: "Reads and changes settings.", subcommands: []command{
		{name: "get", arity: -3, flags: flags, run: configGet,
			syntax: "parameter [parameter ...]", summary: "Returns the settings whose names match a pattern."},
		{name: "set", arity: -4, flags: flags, run: configSet,
			syntax: "parameter value [parameter value ...]", summary: "Changes settings until the server stops: all of them or none."},
		{name: "resetstat", arity: 2, flags: flags, run: configResetStat,
			summary: "Sets the counters of INFO to zero."},
		helpSubcommand(),
	}}
}

// CONFIG GET parameter [parameter ...]
func configGet(c *call) error {
	settings := c.engine.settings.Get()
	var names, values []string
	add := func(name string, setting *config.Setting) {
		if !slices.ContainsFunc(names, func(added string) bool { return strings.EqualFold(added, name) }) {
			names, values = append(names, name), append(values, setting.Format(settings))
		}
	}
	for _, parameter := range stringsOf(c.args[2:]) {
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
	c.reply.Map(len(names))
	for i, name := range names {
		c.reply.BulkString(name)
		c.reply.BulkString(values[i])
	}
	return nil
}

// CONFIG SET parameter value [parameter value ...]
func configSet(c *call) error {
	if len(c.args)%2 != 0 {
		return errSyntax
	}
	var changes []config.Change
	for pair := range slices.Chunk(c.args[2:], 2) {
		changes = append(changes, config.Change{Name: string(pair[0]), Value: string(pair[1])})
	}
	var refused *config.Error
	if err := c.engine.settings.Set(changes...); !errors.As(err, &refused) {
		return c.ok()
	}
	if errors.Is(refused, config.ErrUnknown) {
		return errorf("ERR Unknown option or number of arguments for CONFIG SET - '%s'", refused.Name)
	}
	return errorf("ERR CONFIG SET failed (possibly related to argument '%s') - %v", refused.Name, refused.Err)
}

// CONFIG RESETSTAT
func configResetStat(c *call) error {
	c.session.tally.flushCalls(&c.engine.stats)
	c.engine.stats.reset()
	c.engine.resetTotals()
	c.engine.door.rejected.Store(0)
	c.engine.door.wrongPasswords.Store(0)
	return c.ok()
}

func (st *stats) reset() {
	for i := range st.commands {
		cmd := &st.commands[i]
		cmd.calls.Store(0)
		cmd.nanoseconds.Store(0)
		cmd.rejected.Store(0)
		cmd.failed.Store(0)
		for j := range cmd.durations {
			cmd.durations[j].Store(0)
		}
	}
	st.exactPops.Store(0)
	st.relaxedPops.Store(0)
	st.collisions.Store(0)
	st.mu.Lock()
	defer st.mu.Unlock()
	clear(st.errors)
}
