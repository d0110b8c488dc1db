// Package commands gives each Redis command its meaning.
//
// One table (table.go) declares every command, with a file for each family.
// Dispatch, transactions, scripts, COMMAND and the command reference all read
// it. A handler parses its arguments, calls the store and writes a reply. It
// finds its keys already held, and never touches a socket.
package commands

import (
	"sync"
	"sync/atomic"

	"github.com/rs/zerolog"

	"skipq/internal/backlog"
	"skipq/internal/config"
	"skipq/internal/dialect"
	"skipq/internal/lease"
	"skipq/internal/observe/reading"
	"skipq/internal/pubsub"
	"skipq/internal/replica"
	"skipq/internal/script"
	"skipq/internal/store"
	"skipq/resp"
)

// redisVersion is the release whose answers skipq gives. Clients parse it as
// three integers.
const redisVersion = "7.2.6"

// Options are the parts that an Engine works with.
type Options struct {
	Store    *store.Store
	Settings *config.Live
	Log      zerolog.Logger
	// Dialect, Grouping and Tracer may be nil.
	Dialect  dialect.Dialect
	Grouping backlog.Grouping
	Tracer   reading.Tracer
	// Version is skipq's own version.
	Version string
	// Traffic returns the bytes received and sent so far, for INFO.
	Traffic func() (in, out int64)
	// Shutdown begins to stop the server. Unless forced, it declines if it cannot
	// take the snapshot that stopping calls for.
	Shutdown func(mode ShutdownMode, force bool) error
}

// Engine is the state that all connections share.
type Engine struct {
	store    *store.Store
	settings *config.Live
	log      zerolog.Logger
	version  string
	hub      pubsub.Hub
	stats    stats
	dialect  *dialectSeam // nil if there is none
	grouping backlog.Grouping
	tracer   reading.Tracer // nil while traces are off

	scripts    *script.Engine
	scriptHost scriptHost

	traffic  func() (in, out int64)
	shutdown func(mode ShutdownMode, force bool) error
	sections []infoSection
	vitals   *vitals
	monitors monitors
	slowlog  slowlog
	reserve  reserve

	persistence Persistence // nil if there is none
	loading     atomic.Bool
	door        door
	unknown     unknownCommands

	// group and discovery are nil on a single node.
	group     *replica.Node
	discovery Discovery

	// mu guards sessions and lastID.
	mu       sync.Mutex
	sessions map[int64]*session
	lastID   int64
}

// New returns an Engine with no connections. The store must have no data yet.
func New(o Options) *Engine {
	e := &Engine{
		store:    o.Store,
		settings: o.Settings,
		log:      o.Log,
		version:  o.Version,
		stats:    newStats(),
		scripts:  script.New(script.DefaultLimits, redisVersion),
		sessions: make(map[int64]*session),
		tracer:   o.Tracer,
		traffic:  o.Traffic,
		shutdown: o.Shutdown,
		sections: infoSections(),
		vitals:   newVitals(),
	}
	if e.dialect, e.grouping = newDialectSeam(o.Dialect), o.Grouping; e.grouping == nil {
		e.grouping = backlog.Ungrouped{}
	}
	lease.Install(e.store)
	e.watchMemoryLimit()
	e.openDoor()
	return e
}

// Accept starts the session of a new connection. It suits [resp.Server.Accept].
func (e *Engine) Accept(conn *resp.Conn) resp.Handler {
	s := newSession(e, conn)
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.turnAway(conn) {
		return nil
	}
	s.logOut() // under mu, so that a CONFIG SET either comes first or finds the session
	e.lastID++
	s.id = e.lastID
	e.sessions[s.id] = s
	return s
}

func (e *Engine) forget(s *session) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.sessions, s.id)
}

// SetLoading says whether the data is still being loaded. Meanwhile commands
// that need it are answered with LOADING.
func (e *Engine) SetLoading(loading bool) { e.loading.Store(loading) }
