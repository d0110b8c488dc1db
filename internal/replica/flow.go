package replica

import (
	"math"
	"slices"

	"go.etcd.io/raft/v3"
	"go.etcd.io/raft/v3/raftpb"
	"go.etcd.io/raft/v3/tracker"
)

// This file bounds what waits between a leader's clients and a follower's disk.

const (
	defaultMaxPending = 16 << 20
	// maxUnwrittenBytes is how much a follower keeps for its disk. One leader's flow
	// control stays below it.
	maxUnwrittenBytes = 4 * maxFlyingBytes
)

// mustHold reports whether the leader should propose nothing for now. Its clients
// then wait for their replies, and so stop adding records. A leadership that is
// closed to clients cannot grow, and must commit what it has to be handed over.
func (l *loop) mustHold() bool {
	t := l.leadership
	return t != nil && max(l.unwritten.Load(), t.uncommitted()) >= l.opts.MaxPending && l.open.Load() == t
}

// mustIgnore reports whether m would only add to the work that waits for the disk.
// Raft repeats what goes unanswered.
func (l *loop) mustIgnore(m *raftpb.Message) bool {
	switch m.GetType() {
	case raftpb.MsgApp:
		return l.unwritten.Load() >= maxUnwrittenBytes || l.overgrown.Load() != nil || l.diskState.Stalled && len(m.GetEntries()) == 0
	case raftpb.MsgPreVote:
		return l.diskState.Stalled
	}
	return false
}

// emptyProbes takes the entries out of the appends that Raft would send again.
//
// Until Raft knows where a follower's log ends, it repeats a probe at each answer
// to a heartbeat, and every run of reads sends a heartbeat. An empty probe finds
// that place just as well. The entries then follow once, under flow control.
func (l *loop) emptyProbes(messages []*raftpb.Message) {
	carries := func(m *raftpb.Message) bool { return m.GetType() == raftpb.MsgApp && len(m.GetEntries()) > 0 }
	if !slices.ContainsFunc(messages, carries) {
		return
	}
	l.raft.WithProgress(func(follower uint64, _ raft.ProgressType, p tracker.Progress) {
		// A probe may have been answered since it was made. Then a later
		// append starts no further on than it does.
		sentFrom := uint64(math.MaxUint64)
		for _, m := range slices.Backward(messages) {
			switch {
			case m.GetTo() != follower || !carries(m):
			case p.State == tracker.StateProbe || m.GetIndex() >= sentFrom:
				m.Entries = nil
			default:
				sentFrom = m.GetIndex()
			}
		}
	})
}
