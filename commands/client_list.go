package commands

import (
	"cmp"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"skipq/internal/pubsub"
)

// sessionView is a session as others see it. The session's own fields have no
// lock, so it shows a copy at the end of each run of commands, before any of
// their replies leaves.
type sessionView struct {
	name    string
	profile profile
	db      int
	// queued is the length of the open transaction, or -1.
	queued, queuedBytes    int
	subscribed, monitoring bool
	lastCommand            *command
	lastActive             time.Duration
}

// shownView holds the latest sessionView. Anyone may use it.
type shownView struct {
	mu   sync.Mutex
	view sessionView
}

func (v *shownView) get() sessionView {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.view
}

// show updates what others see of the session. now is a monotonic time.
func (s *session) show(now time.Duration) {
	view := sessionView{
		name: s.name, profile: s.profile, db: s.db, queued: -1,
		subscribed: s.subscribed, monitoring: s.monitoring,
		lastCommand: s.call.cmd, lastActive: now,
	}
	if s.multi.open {
		view.queued, view.queuedBytes = len(s.multi.queued), s.multi.copies.size
	}
	if now == 0 { // the run had only commands that were queued or refused
		view.lastActive = monotonic()
	}
	s.shown.mu.Lock()
	s.shown.view = view
	s.shown.mu.Unlock()
}

func (e *Engine) sessionByID(id int64) *session {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.sessions[id]
}

// sessionsByAge returns every session, oldest first.
func (e *Engine) sessionsByAge() []*session {
	e.mu.Lock()
	all := slices.Collect(maps.Values(e.sessions))
	e.mu.Unlock()
	slices.SortFunc(all, func(a, b *session) int { return cmp.Compare(a.id, b.id) })
	return all
}

// addresses returns the two ends of the connection as Redis writes them.
func (s *session) addresses() (remote, local string) {
	if socket, ok := s.conn.LocalAddr().(*net.UnixAddr); ok {
		return socket.Name + ":0", socket.Name + ":0"
	}
	return s.conn.RemoteAddr().String(), s.conn.LocalAddr().String()
}

func (s *session) onUnixSocket() bool {
	_, ok := s.conn.LocalAddr().(*net.UnixAddr)
	return ok
}

// describe appends the session's line of CLIENT LIST. It is safe on any goroutine.
func (s *session) describe(line []byte) []byte {
	view, buffers, now := s.shown.get(), s.conn.Stats(), monotonic()
	has := s.engine.hub.Counts(&s.listener)
	remote, local := s.addresses()
	lastCommand, events := "NULL", "r"
	if view.lastCommand != nil {
		lastCommand = view.lastCommand.name
	}
	if buffers.Output > 0 {
		events = "rw"
	}
	line = fmt.Appendf(line, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d ",
		s.id, remote, local, buffers.FD, view.name,
		(now-s.opened)/time.Second, (now-view.lastActive)/time.Second, s.flagLetters(view), view.db)
	line = fmt.Appendf(line, "sub=%d psub=%d ssub=%d multi=%d ", has[pubsub.Channel], has[pubsub.Pattern], has[pubsub.Shard], view.queued)
	// Arguments stay in the query buffer, and replies are one buffer, not a list.
	line = fmt.Appendf(line, "qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%d ",
		buffers.QueryBuffer, buffers.QueryFree, view.queuedBytes, buffers.Output,
		buffers.QueryBuffer+buffers.QueryFree+view.queuedBytes+buffers.Output)
	return fmt.Appendf(line, "events=%s cmd=%s user=default redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
		events, lastCommand, s.listener.Protocol(), view.profile.libName, view.profile.libVersion)
}

func (s *session) flagLetters(view sessionView) string {
	w := s.waiter.Load()
	var letters []byte
	for i, set := range []bool{
		view.monitoring, view.subscribed, view.queued >= 0, w != nil && w.place.Waiting(),
		s.onUnixSocket(), view.profile.noEvict, view.profile.noTouch,
	} {
		if set {
			letters = append(letters, "OPxbUeT"[i])
		}
	}
	return cmp.Or(string(letters), "N")
}

// CLIENT INFO
func clientInfo(c *call) error { return c.describeSessions(c.session) }

// CLIENT LIST [TYPE type | ID client-id [client-id ...]]
func clientList(c *call) error {
	var sessions []*session
	switch {
	case len(c.args) == 2:
		sessions = c.engine.sessionsByAge()
	case len(c.args) == 4 && c.is(2, "type"):
		ofType, err := c.clientTypeArg(3)
		if err != nil {
			return err
		}
		sessions = c.sessionsWhere(ofType)
	case len(c.args) > 3 && c.is(2, "id"):
		for i := 3; i < len(c.args); i++ {
			id, err := c.intArg(i)
			if err != nil {
				return replyError("ERR Invalid client ID")
			}
			if s := c.engine.sessionByID(int64(id)); s != nil {
				sessions = append(sessions, s)
			}
		}
	default:
		return errSyntax
	}
	return c.describeSessions(sessions...)
}

func (c *call) describeSessions(sessions ...*session) error {
	c.session.show(monotonic())
	var text []byte
	for _, s := range sessions {
		text = s.describe(text)
	}
	c.reply.Verbatim("txt", string(text))
	return nil
}

type sessionFilter func(*session) bool

// sessionsWhere returns the sessions that pass every filter.
func (c *call) sessionsWhere(filters ...sessionFilter) []*session {
	c.session.show(monotonic())
	return slices.DeleteFunc(c.engine.sessionsByAge(), func(s *session) bool {
		return slices.ContainsFunc(filters, func(passes sessionFilter) bool { return !passes(s) })
	})
}

func (c *call) clientTypeArg(i int) (sessionFilter, error) {
	switch name := strings.ToLower(string(c.args[i])); name {
	case "normal", "pubsub":
		return func(s *session) bool { return s.shown.get().subscribed == (name == "pubsub") }, nil
	case "master", "replica", "slave":
		return func(*session) bool { return false }, nil
	}
	return nil, errorf("ERR Unknown client type '%s'", c.quoted(i))
}

// CLIENT KILL <ip:port | filter value [filter value ...]>
func clientKill(c *call) error {
	if len(c.args) == 3 {
		if c.kill(c.sessionsWhere(remoteAddressIs(string(c.args[2])))) == 0 {
			return replyError("ERR No such client")
		}
		return c.ok()
	}
	// A filter that is given twice counts with its last value.
	filters := map[string]sessionFilter{"skipme": func(s *session) bool { return s != c.session }}
	for i := 2; i < len(c.args); i += 2 {
		if i+1 == len(c.args) {
			return errSyntax
		}
		filter, err := c.killFilterArg(i)
		if err != nil {
			return err
		}
		filters[strings.ToLower(string(c.args[i]))] = filter
	}
	return c.int(c.kill(c.sessionsWhere(slices.Collect(maps.Values(filters))...)))
}

func remoteAddressIs(address string) sessionFilter {
	return func(s *session) bool {
		remote, _ := s.addresses()
		return remote == address
	}
}

// killFilterArg parses arguments i and i+1.
func (c *call) killFilterArg(i int) (sessionFilter, error) {
	value := string(c.args[i+1])
	switch {
	case c.is(i, "id"):
		id, err := c.intArgFrom(i+1, 1, replyError("ERR client-id should be greater than 0"))
		return func(s *session) bool { return s.id == int64(id) }, err
	case c.is(i, "type"):
		return c.clientTypeArg(i + 1)
	case c.is(i, "addr"):
		return remoteAddressIs(value), nil
	case c.is(i, "laddr"):
		return func(s *session) bool {
			_, local := s.addresses()
			return local == value
		}, nil
	case c.is(i, "user") && value != "default":
		return nil, errorf("ERR No such user '%s'", c.quoted(i+1))
	case c.is(i, "user"), c.is(i, "skipme") && c.is(i+1, "no"):
		return func(*session) bool { return true }, nil
	case c.is(i, "skipme") && c.is(i+1, "yes"):
		return func(s *session) bool { return s != c.session }, nil
	}
	return nil, errSyntax
}

// kill closes the sessions and returns their number. Their goroutines learn of
// it later, so whatever the caller's next command could see is undone here.
func (c *call) kill(sessions []*session) int {
	for _, s := range sessions {
		if s == c.session {
			s.quitting = true
			continue
		}
		s.conn.Close()
		if w := s.waiter.Load(); w != nil {
			w.place.Cancel()
		}
		c.engine.hub.Drop(&s.listener)
		c.engine.forget(s)
	}
	return len(sessions)
}
