// Package reading declares what the command engine tells those who watch it. It
// stands apart so that the engine imports neither Prometheus nor OpenTelemetry.
package reading

import "time"

// Counters are an engine's figures at about one instant.
type Counters struct {
	// Commands holds those that have been called or refused.
	Commands []Command
	// Errors counts error replies by their first word, which a script may have made up.
	Errors map[string]uint64

	ExactPops, RelaxedPops, Collisions uint64

	Clients                           int
	Accepted, Refused, WrongPasswords uint64
	BytesIn, BytesOut                 int64
}

// Command is the counts of one command.
type Command struct {
	Name string
	// Rejected calls never ran. Failed ones ran and answered with an error.
	Rejected, Failed uint64
	Took             time.Duration
	// Under[i] counts the calls that took under 2^i microseconds, and its last
	// element counts them all.
	Under []uint64
}

// Calls is how often the command has run.
func (c *Command) Calls() uint64 { return c.Under[len(c.Under)-1] }

// Consumer is a client whose latest wait was for one of a queue's keys.
type Consumer struct {
	ID                     int64
	Name, Address, Library string
	// Command is the one that waited, and Waiting says that it still does.
	Command string
	Waiting bool
	// Idle is the time since the client's last command.
	Idle time.Duration
}

// Tracer is told of a sample of commands. It is safe for concurrent use.
type Tracer interface {
	// Sample decides whether to record the call that has just ended.
	Sample() bool
	// Record does not wait, since its caller may hold keys.
	Record(Call)
}

// Call is a command that has just ended. It has no room for arguments.
type Call struct {
	Command string
	DB      int
	Client  int64
	Took    time.Duration
	// Within is "transaction" or "script" for a command that ran in one.
	Within string
	// Blocked says that it found nothing and began to wait, which Took leaves out.
	Blocked bool
	// Error is the text of an error reply, which may quote arguments.
	Error string
}
