package commands

import (
	"sync/atomic"

	"skipq/internal/replica"
	"skipq/resp"
)

// In a group only the leader lets a session at the data, and that includes
// publishing and subscribing, since messages do not cross nodes. A session is
// checked once: when the lead ends, every session that has been let in is closed.
// So no client is ever told that a command was refused when it may have run.

// Discovery is how clients find the leader.
type Discovery interface {
	// Answer writes the reply to SENTINEL, given what follows that word.
	Answer(out *resp.Writer, args [][]byte)
	// Announces reports whether any node has news of the group on channel.
	Announces(channel []byte) bool
}

// SetGroup makes the Engine serve for node. Call it before the first connection.
func (e *Engine) SetGroup(node *replica.Node, discovery Discovery) {
	e.group, e.discovery = node, discovery
	e.ExtendInfo("Replication", func(set func(string, any)) { infoGroup(node.Status(), set) })
}

// Publish sends a message to this node's subscribers of a channel.
func (e *Engine) Publish(channel string, message []byte) { e.hub.Publish(channel, message) }

// passage is a session's relation to the group. Anyone may read it.
type passage struct {
	// admitted is set before the session looks whether the node serves, and
	// Onlookers is called after it has stopped. So one of them sees the other.
	admitted atomic.Bool
	// looksOn is set once the session has asked about the group.
	looksOn atomic.Bool
}

// Onlookers returns the connections that may stay when the node stops leading:
// those that watch or manage the group, and have never been let at the data.
func (e *Engine) Onlookers() map[*resp.Conn]bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	onlookers := make(map[*resp.Conn]bool)
	for _, s := range e.sessions {
		if s.passage.looksOn.Load() && !s.passage.admitted.Load() {
			onlookers[s.conn] = true
		}
	}
	return onlookers
}

// Clients of a Sentinel take READONLY as the sign to look for the leader again,
// and LOADING as the sign to wait.
const (
	errFollowerWrite replyError = "READONLY You can't write against a read only replica."
	errFollowerRead  replyError = "READONLY This node is a follower, and only the leader serves reads and messages."
	errNoLeader      replyError = "LOADING The group has no leader at the moment"
)

// admitToGroup says why cmd cannot run on this node.
func (s *session) admitToGroup(cmd *command, args [][]byte) error {
	group := s.engine.group
	if group == nil || s.passage.admitted.Load() || !s.needsLeader(cmd, args) {
		return nil
	}
	if s.passage.admitted.Store(true); group.Serving() {
		return nil
	}
	s.passage.admitted.Store(false)
	switch status := group.Status(); {
	case status.Leader == 0 || status.Leader == status.ID:
		return errNoLeader
	case cmd.has(write):
		return errFollowerWrite
	}
	return errFollowerRead
}

func (s *session) needsLeader(cmd *command, args [][]byte) bool {
	switch cmd.name {
	case "unsubscribe", "punsubscribe", "sunsubscribe":
		return false
	case "subscribe":
		for _, channel := range args[1:] {
			if !s.engine.discovery.Announces(channel) {
				return true
			}
		}
		s.passage.looksOn.Store(true)
		return false
	}
	return cmd.usesData() || cmd.has(write|readOnly) || cmd.has(pubSub) && cmd.parent == nil
}

// roleName is the server's role in the words of HELLO.
func (e *Engine) roleName() string {
	if e.group != nil && !e.group.Serving() {
		return "replica"
	}
	return "master"
}
