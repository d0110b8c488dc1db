package commands

import "time"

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

// SetPersistence must be called before the first connection, if at all.
func (e *Engine) SetPersistence(p Persistence) { e.persistence = p }

// ErrSaveInProgress is what Save returns while another save is under way.
var ErrSaveInProgress error = replyError("ERR Background save already in progress")

const errNoPersistence replyError = "ERR this server takes no snapshots on request"

func persistenceCommands() []command {
	return []command{
		{name: "save", arity: 1, flags: admin | noScript | noMulti | slow, run: withPersistence(save),
			summary: "Writes a snapshot and waits for it. Other clients carry on."},
		{name: "bgsave", arity: -1, flags: admin | noScript, run: withPersistence(bgsave),
			syntax: "[SCHEDULE]", summary: "Starts a snapshot in the background."},
		{name: "bgrewriteaof", arity: 1, flags: admin | noScript, run: withPersistence(bgrewriteaof),
			summary: "Starts a snapshot in the background, which replaces the journal so far."},
		{name: "lastsave", arity: 1, flags: loadingOK | stale | fast, run: withPersistence(lastsave),
			summary: "Returns the Unix time of the last snapshot."},
	}
}

func withPersistence(run func(*call, Persistence) error) func(*call) error {
	return func(c *call) error {
		if c.engine.persistence == nil {
			return errNoPersistence
		}
		return run(c, c.engine.persistence)
	}
}

// SAVE
func save(c *call, p Persistence) error {
	if err := p.Save(); err != nil {
		return err
	}
	return c.ok()
}

// BGSAVE [SCHEDULE]
func bgsave(c *call, p Persistence) error {
	schedule := len(c.args) == 2 && c.is(1, "schedule")
	if len(c.args) > 1 && !schedule {
		return errSyntax
	}
	inTransaction := c.origin == fromTransaction
	switch underWay := p.Request(SaveSnapshot, schedule || inTransaction); {
	case underWay == SaveSnapshot:
		return ErrSaveInProgress
	case inTransaction, underWay == RewriteSnapshot && schedule:
		c.reply.Status("Background saving scheduled")
	case underWay == RewriteSnapshot:
		return replyError("ERR Another child process is active (AOF?): can't BGSAVE right now. " +
			"Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.")
	default:
		c.reply.Status("Background saving started")
	}
	return nil
}

// BGREWRITEAOF
func bgrewriteaof(c *call, p Persistence) error {
	switch underWay := p.Request(RewriteSnapshot, true); {
	case underWay == RewriteSnapshot:
		return replyError("ERR Background append only file rewriting already in progress")
	case underWay == SaveSnapshot, c.origin == fromTransaction:
		c.reply.Status("Background append only file rewriting scheduled")
	default:
		c.reply.Status("Background append only file rewriting started")
	}
	return nil
}

// LASTSAVE
func lastsave(c *call, p Persistence) error { return c.int64(p.LastSave().Unix()) }
