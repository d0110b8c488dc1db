package admin

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"skipq/commands/internal/call"
	"skipq/internal/pubsub"
	"skipq/resp"
)

// ClientCommands returns the subcommands of CLIENT that look at any connection.
func (s *Server) ClientCommands() []call.Command {
	const own = call.NoScript | call.LoadingOK | call.Stale
	return []call.Command{
		{Name: "info", Arity: 2, Flags: own, Run: clientInfo,
			Summary: "Describes the connection."},
		{Name: "list", Arity: -2, Flags: own | call.Admin | call.Slow, Run: s.clientList,
			Syntax:  "[TYPE <NORMAL | MASTER | REPLICA | PUBSUB> | ID client-id [client-id ...]]",
			Summary: "Describes every connection, or some."},
		{Name: "kill", Arity: -3, Flags: own | call.Admin, Run: s.clientKill,
			Syntax:  "[ip:port] [ID client-id] [TYPE <NORMAL | MASTER | REPLICA | PUBSUB>] [USER username] [ADDR ip:port] [LADDR ip:port] [SKIPME <YES | NO>]",
			Summary: "Closes the connection from one address, or those that pass every filter."},
		{Name: "unblock", Arity: -3, Flags: own | call.Admin, Run: s.clientUnblock,
			Syntax: "client-id [TIMEOUT | ERROR]", Summary: "Ends another connection's blocking command."},
	}
}

// ClientInfo is a session as others see it.
type ClientInfo struct {
	ID int64
	// Address and LocalAddress are the two ends of the connection, as Redis writes them.
	Address, LocalAddress     string
	Name, LibName, LibVersion string
	User                      string
	DB, Protocol              int
	Age, Idle                 time.Duration
	// LastCommand is nil before the first.
	LastCommand *call.Command
	// Queued is the length of the open transaction, or -1.
	Queued, QueuedBytes int
	Subscriptions       pubsub.Counts
	Buffers             resp.Stats

	Monitoring, Subscribed, Blocked, UnixSocket, NoEvict, NoTouch bool
}

// Line returns the client's line of CLIENT LIST.
func (info *ClientInfo) Line() string { return string(info.appendLine(nil)) }

// appendLine appends the client's line of CLIENT LIST.
func (info *ClientInfo) appendLine(line []byte) []byte {
	has, buffers := info.Subscriptions, info.Buffers
	lastCommand, events := "NULL", "r"
	if info.LastCommand != nil {
		lastCommand = info.LastCommand.Name
	}
	if buffers.Output > 0 {
		events = "rw"
	}
	line = fmt.Appendf(line, "id=%d addr=%s laddr=%s fd=%d name=%s age=%d idle=%d flags=%s db=%d ",
		info.ID, info.Address, info.LocalAddress, buffers.FD, info.Name,
		info.Age/time.Second, info.Idle/time.Second, info.flagLetters(), info.DB)
	line = fmt.Appendf(line, "sub=%d psub=%d ssub=%d multi=%d ", has[pubsub.Channel], has[pubsub.Pattern], has[pubsub.Shard], info.Queued)
	// Arguments stay in the query buffer, and replies are one buffer, not a list.
	line = fmt.Appendf(line, "qbuf=%d qbuf-free=%d argv-mem=0 multi-mem=%d rbs=0 rbp=0 obl=0 oll=0 omem=%d tot-mem=%d ",
		buffers.QueryBuffer, buffers.QueryFree, info.QueuedBytes, buffers.Output,
		buffers.QueryBuffer+buffers.QueryFree+info.QueuedBytes+buffers.Output)
	return fmt.Appendf(line, "events=%s cmd=%s user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
		events, lastCommand, info.User, info.Protocol, info.LibName, info.LibVersion)
}

func (info *ClientInfo) flagLetters() string {
	var letters []byte
	for i, set := range []bool{
		info.Monitoring, info.Subscribed, info.Queued >= 0, info.Blocked, info.UnixSocket, info.NoEvict, info.NoTouch,
	} {
		if set {
			letters = append(letters, "OPxbUeT"[i])
		}
	}
	return cmp.Or(string(letters), "N")
}

// CLIENT INFO
func clientInfo(c *call.Call) error { return describeSessions(c, caller(c)) }

// CLIENT LIST [TYPE type | ID client-id [client-id ...]]
func (s *Server) clientList(c *call.Call) error {
	var sessions []Session
	switch {
	case len(c.Args) == 2:
		sessions = s.Sessions()
	case len(c.Args) == 4 && c.Is(2, "type"):
		ofType, err := clientTypeArg(c, 3)
		if err != nil {
			return err
		}
		sessions = s.sessionsWhere(c, ofType)
	case len(c.Args) > 3 && c.Is(2, "id"):
		for i := 3; i < len(c.Args); i++ {
			id, err := c.IntArg(i)
			if err != nil {
				return call.Error("ERR Invalid client ID")
			}
			if session := s.SessionByID(int64(id)); session != nil {
				sessions = append(sessions, session)
			}
		}
	default:
		return call.ErrSyntax
	}
	return describeSessions(c, sessions...)
}

func describeSessions(c *call.Call, sessions ...Session) error {
	caller(c).Refresh()
	var text []byte
	for _, session := range sessions {
		info := session.Info()
		text = info.appendLine(text)
	}
	c.Reply.Verbatim("txt", string(text))
	return nil
}

type clientFilter func(*ClientInfo) bool

// sessionsWhere returns the sessions that pass every filter.
func (s *Server) sessionsWhere(c *call.Call, filters ...clientFilter) []Session {
	caller(c).Refresh()
	return slices.DeleteFunc(s.Sessions(), func(session Session) bool {
		info := session.Info()
		return slices.ContainsFunc(filters, func(passes clientFilter) bool { return !passes(&info) })
	})
}

func clientTypeArg(c *call.Call, i int) (clientFilter, error) {
	switch name := strings.ToLower(string(c.Args[i])); name {
	case "normal", "pubsub":
		return func(info *ClientInfo) bool { return info.Subscribed == (name == "pubsub") }, nil
	case "master", "replica", "slave":
		return func(*ClientInfo) bool { return false }, nil
	}
	return nil, call.Errorf("ERR Unknown client type '%s'", c.Quoted(i))
}

// CLIENT KILL <ip:port | filter value [filter value ...]>
func (s *Server) clientKill(c *call.Call) error {
	if len(c.Args) == 3 {
		if kill(c, s.sessionsWhere(c, addressIs(string(c.Args[2])))) == 0 {
			return call.Error("ERR No such client")
		}
		return c.OK()
	}
	// A filter that is given twice counts with its last value.
	filters := map[string]clientFilter{"skipme": notCaller(c)}
	for i := 2; i < len(c.Args); i += 2 {
		if i+1 == len(c.Args) {
			return call.ErrSyntax
		}
		filter, err := s.killFilterArg(c, i)
		if err != nil {
			return err
		}
		filters[strings.ToLower(string(c.Args[i]))] = filter
	}
	return c.Int(kill(c, s.sessionsWhere(c, slices.Collect(maps.Values(filters))...)))
}

func addressIs(address string) clientFilter {
	return func(info *ClientInfo) bool { return info.Address == address }
}

func notCaller(c *call.Call) clientFilter {
	return func(info *ClientInfo) bool { return info.ID != c.Client.ID() }
}

// killFilterArg parses arguments i and i+1.
func (s *Server) killFilterArg(c *call.Call, i int) (clientFilter, error) {
	value := string(c.Args[i+1])
	switch {
	case c.Is(i, "id"):
		id, err := c.IntArgFrom(i+1, 1, call.Error("ERR client-id should be greater than 0"))
		return func(info *ClientInfo) bool { return info.ID == int64(id) }, err
	case c.Is(i, "type"):
		return clientTypeArg(c, i+1)
	case c.Is(i, "addr"):
		return addressIs(value), nil
	case c.Is(i, "laddr"):
		return func(info *ClientInfo) bool { return info.LocalAddress == value }, nil
	case c.Is(i, "user") && s.Users.Named(value) == nil:
		return nil, call.Errorf("ERR No such user '%s'", c.Quoted(i+1))
	case c.Is(i, "user"):
		return func(info *ClientInfo) bool { return info.User == value }, nil
	case c.Is(i, "skipme") && c.Is(i+1, "no"):
		return func(*ClientInfo) bool { return true }, nil
	case c.Is(i, "skipme") && c.Is(i+1, "yes"):
		return notCaller(c), nil
	}
	return nil, call.ErrSyntax
}

// kill closes the sessions and returns their number.
func kill(c *call.Call, sessions []Session) int {
	for _, session := range sessions {
		if session.ID() == c.Client.ID() {
			caller(c).Quit()
		} else {
			session.Kill()
		}
	}
	return len(sessions)
}

// CLIENT UNBLOCK client-id [TIMEOUT | ERROR]
func (s *Server) clientUnblock(c *call.Call) error {
	var reason error
	switch {
	case len(c.Args) > 4:
		return c.ErrSubcommandSyntax()
	case len(c.Args) == 3 || c.Is(3, "timeout"):
	case c.Is(3, "error"):
		reason = call.Error("UNBLOCKED client unblocked via CLIENT UNBLOCK")
	default:
		return call.Error("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR")
	}
	id, err := c.IntArg(2)
	if err != nil {
		return err
	}
	target := s.SessionByID(int64(id))
	return c.OneIf(target != nil && target.Unblock(reason))
}
