package commands

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"strconv"

	"skipq/internal/config"
	"skipq/internal/replica"
	"skipq/resp"
)

func replicationCommands() []command {
	const anytime = noScript | loadingOK | stale | busyOK
	const change = admin | noScript | noMulti
	return []command{
		{name: "raft", arity: -2, summary: "Inspects and changes a replication group.", subcommands: []command{
			{name: "add", arity: 4, flags: change, run: inGroup(raftAdd),
				syntax: "id address", summary: "Admits an empty node, which votes once it has caught up."},
			{name: "handover", arity: -2, flags: change, run: inGroup(raftHandOver),
				syntax: "[id]", summary: "Passes the lead to another node, and waits until that one serves."},
			{name: "remove", arity: 3, flags: change, run: inGroup(raftRemove),
				syntax: "id", summary: "Takes a node out of the group."},
			{name: "status", arity: 2, flags: anytime, run: inGroup(raftStatus),
				summary: "Shows the group as this node sees it."},
			helpSubcommand(),
		}},
		{name: "sentinel", arity: -2, flags: anytime, run: inGroup(sentinel),
			syntax: "subcommand [name]", summary: "Says where a group's leader is, as Redis Sentinel would."},
	}
}

func inGroup(run func(*call) error) func(*call) error {
	return func(c *call) error {
		if c.engine.group == nil {
			return replyError("ERR this server is not part of a group; it was started without raft-id")
		}
		c.session.passage.looksOn.Store(true)
		return run(c)
	}
}

// SENTINEL subcommand [name]
func sentinel(c *call) error {
	c.engine.discovery.Answer(c.reply, c.args[1:])
	return nil
}

// RAFT ADD id address
func raftAdd(c *call) error {
	id, err := c.nodeArg(2)
	if err != nil {
		return err
	}
	address := string(c.args[3])
	if err := config.CheckAddress(address); err != nil {
		return err
	}
	return c.changeGroup(func(group *replica.Node) error { return group.Add(context.Background(), id, address) })
}

// RAFT REMOVE id
func raftRemove(c *call) error {
	id, err := c.nodeArg(2)
	if err != nil {
		return err
	}
	return c.changeGroup(func(group *replica.Node) error { return group.Remove(context.Background(), id) })
}

// RAFT HANDOVER [id]
func raftHandOver(c *call) (err error) {
	var id uint16
	switch len(c.args) {
	case 2:
	case 3:
		id, err = c.nodeArg(2)
	default:
		err = c.errSubcommandSyntax()
	}
	if err != nil {
		return err
	}
	return c.changeGroup(func(group *replica.Node) error { return group.HandOver(context.Background(), id) })
}

func (c *call) nodeArg(i int) (uint16, error) {
	id, ok := resp.ParseInt(c.args[i])
	if !ok || id < 1 || id > math.MaxUint16 {
		return 0, errorf("ERR a node's id is a number from 1 to %d", math.MaxUint16)
	}
	return uint16(id), nil
}

// changeGroup parks the caller until change returns. It must not run as a command,
// because the end of a lead waits for commands, and change may wait for that end.
func (c *call) changeGroup(change func(*replica.Node) error) error {
	group, conn, muted := c.engine.group, c.session.conn, c.session.muted
	go func() {
		var reply resp.Writer
		err := change(group)
		status := group.Status()
		leader, known := status.Member(status.Leader)
		switch {
		case muted:
		case err == nil:
			reply.OK()
		case errors.Is(err, replica.ErrNotLeader) && known:
			reply.Error(fmt.Sprintf("ERR %v; ask node %d at %s", err, leader.ID, leader.ClientAddress))
		default:
			reply.Error(errorText(err))
		}
		conn.Unpark(reply.Bytes())
	}()
	return errBlocked
}

// RAFT STATUS
func raftStatus(c *call) error {
	s := c.engine.group.Status()
	text := fmt.Sprintf("node %d: %s, term %d, committed %d, applied %d\n", s.ID, s.Role, s.Term, s.Committed, s.Applied)
	for _, m := range s.Members {
		text += describeMember(m) + "\n"
	}
	c.reply.Verbatim("txt", text)
	return nil
}

func describeMember(m replica.Member) string {
	up := "no"
	if m.Up {
		up = "yes"
	}
	return fmt.Sprintf("id=%d,role=%s,up=%s,lag=%d,peer=%s,client=%s", m.ID, m.Role, up, m.Lag, m.Address, m.ClientAddress)
}

// clientAddress returns "?" and 0, as Redis does, for a member without one.
func clientAddress(m replica.Member) (host string, port int) {
	host, digits, err := net.SplitHostPort(m.ClientAddress)
	if port, _ = strconv.Atoi(digits); err != nil {
		return "?", 0
	}
	return host, port
}

// followers returns the other members that are up.
func followers(s replica.Status) (up []replica.Member) {
	for _, m := range s.Members {
		if m.ID != s.ID && m.Up {
			up = append(up, m)
		}
	}
	return up
}

// groupRole is ROLE on a node of a group. Offsets count entries.
func groupRole(c *call) error {
	s := c.engine.group.Status()
	if s.Leader == s.ID {
		c.reply.Array(3)
		c.reply.BulkString("master")
		c.reply.Int(int64(s.Committed))
		others := followers(s)
		c.reply.Array(len(others))
		for _, m := range others {
			host, port := clientAddress(m)
			_ = c.bulkArray([]string{host, strconv.Itoa(port), strconv.FormatUint(s.Committed-m.Lag, 10)})
		}
		return nil
	}
	leader, known := s.Member(s.Leader)
	host, port := clientAddress(leader)
	c.reply.Array(5)
	c.reply.BulkString("slave")
	c.reply.BulkString(host)
	c.reply.Int(int64(port))
	if known {
		c.reply.BulkString("connected")
	} else {
		c.reply.BulkString("connect")
	}
	return c.int64(int64(s.Applied))
}

// infoGroup is INFO's section on replication: Redis's fields, and then the group's own.
func infoGroup(s replica.Status, set func(name string, value any)) {
	set("master_replid", fmt.Sprintf("%040x", s.Group))
	set("master_repl_offset", s.Committed)
	if s.Leader == s.ID {
		others := followers(s)
		set("connected_slaves", len(others))
		for i, m := range others {
			host, port := clientAddress(m)
			// Redis's lag is the seconds since the replica was last heard from.
			set(fmt.Sprint("slave", i), fmt.Sprintf("ip=%s,port=%d,state=online,offset=%d,lag=0", host, port, s.Committed-m.Lag))
		}
	} else {
		leader, known := s.Member(s.Leader)
		host, port := clientAddress(leader)
		set("role", "slave")
		set("master_host", host)
		set("master_port", port)
		if set("master_link_status", "down"); known {
			set("master_link_status", "up")
		}
		set("slave_repl_offset", s.Applied)
		set("slave_read_only", true)
	}
	set("raft_id", s.ID)
	set("raft_role", s.Role)
	set("raft_term", s.Term)
	set("raft_leader", s.Leader)
	set("raft_committed", s.Committed)
	set("raft_applied", s.Applied)
	set("raft_snapshot", s.Snapshot)
	set("raft_lag", s.Lag)
	for i, m := range s.Members {
		set(fmt.Sprint("raft_member", i), describeMember(m))
	}
}
