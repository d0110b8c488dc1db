package admin

import (
	"time"

	"skipq/commands/internal/call"
)

// A SnapshotKind says under which of Redis's two names a snapshot runs. Both
// write the same file; replies and INFO tell them apart, as tools expect.
type SnapshotKind uint8

// The kinds of snapshot.
const (
	NoSnapshot      SnapshotKind = iota
	SaveSnapshot                 // SAVE, BGSAVE and the save rules
	RewriteSnapshot              // BGREWRITEAOF and the growth of the journal
)

// Persistence takes snapshots for the commands that ask for them.
type Persistence interface {
	// Save returns once a snapshot begun after the call is durable.
	Save() error
	// Request asks for a snapshot in the background, and does not wait. If one is
	// under way it returns that one's kind, and then adds the request only if the
	// kinds differ and queue is set.
	Request(kind SnapshotKind, queue bool) (underWay SnapshotKind)
	// LastSave is when the last snapshot ended, or else when the server started.
	LastSave() time.Time
}

// ErrSaveInProgress is what Save returns while another save is under way.
var ErrSaveInProgress error = call.Error("ERR Background save already in progress")

const errNoPersistence call.Error = "ERR this server takes no snapshots on request"

func (s *Server) persistenceCommands() []call.Command {
	return []call.Command{
		{Name: "save", Arity: 1, Flags: call.Admin | call.NoScript | call.NoMulti | call.Slow, Run: s.withPersistence(save),
			Summary: "Writes a snapshot and waits for it. Other clients carry on."},
		{Name: "bgsave", Arity: -1, Flags: call.Admin | call.NoScript, Run: s.withPersistence(bgsave),
			Syntax: "[SCHEDULE]", Summary: "Starts a snapshot in the background."},
		{Name: "bgrewriteaof", Arity: 1, Flags: call.Admin | call.NoScript, Run: s.withPersistence(bgrewriteaof),
			Summary: "Starts a snapshot in the background, which replaces the journal so far."},
		s.backupCommand(),
		{Name: "lastsave", Arity: 1, Flags: call.LoadingOK | call.Stale | call.Fast, Run: s.withPersistence(lastsave),
			Summary: "Returns the Unix time of the last snapshot."},
	}
}

func (s *Server) withPersistence(run func(*call.Call, Persistence) error) func(*call.Call) error {
	return func(c *call.Call) error {
		if s.Persistence == nil {
			return errNoPersistence
		}
		return run(c, s.Persistence)
	}
}

// SAVE
func save(c *call.Call, p Persistence) error {
	if err := p.Save(); err != nil {
		return err
	}
	return c.OK()
}

// BGSAVE [SCHEDULE]
func bgsave(c *call.Call, p Persistence) error {
	schedule := len(c.Args) == 2 && c.Is(1, "schedule")
	if len(c.Args) > 1 && !schedule {
		return call.ErrSyntax
	}
	inTransaction := c.Origin == call.FromTransaction
	switch underWay := p.Request(SaveSnapshot, schedule || inTransaction); {
	case underWay == SaveSnapshot:
		return ErrSaveInProgress
	case inTransaction, underWay == RewriteSnapshot && schedule:
		c.Reply.Status("Background saving scheduled")
	case underWay == RewriteSnapshot:
		return call.Error("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
			"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.")
	default:
		c.Reply.Status("Background saving started")
	}
	return nil
}

// BGREWRITEAOF
func bgrewriteaof(c *call.Call, p Persistence) error {
	switch underWay := p.Request(RewriteSnapshot, true); {
	case underWay == RewriteSnapshot:
		return call.Error("ERR Background append only file rewriting already in progress")
	case underWay == SaveSnapshot, c.Origin == call.FromTransaction:
		c.Reply.Status("Background append only file rewriting scheduled")
	default:
		c.Reply.Status("Background append only file rewriting started")
	}
	return nil
}

// LASTSAVE
func lastsave(c *call.Call, p Persistence) error { return c.Int64(p.LastSave().Unix()) }
