package raftlog

import (
	"cmp"
	"encoding/json"
	"math/rand/v2"
	"slices"

	"go.etcd.io/raft/v3/raftpb"
)

// Identity is a node's name in Raft: its number, under random bits that are drawn
// when its directory is made. A node that loses its directory is thus a stranger
// to its group, and can neither vote nor be counted until it is admitted afresh.
type Identity uint64

func newIdentity(id uint16) Identity {
	// The top bit stays clear, because Raft reserves the highest values.
	return Identity((1+rand.Uint64N(1<<47-1))<<16 | uint64(id))
}

// ID returns the number that operators know the node by.
func (i Identity) ID() uint16 { return uint16(i) }

// Seat is one node's place in a group.
type Seat struct {
	ID      uint16 `json:"id"`
	Address string `json:"address"`
	// Holder is 0 while the seat waits for an empty node with its number.
	Holder Identity `json:"holder"`
	Voter  bool     `json:"voter"`
}

// Roster is a group's seats, by rising number. It is never changed in place.
type Roster []Seat

// Seat returns the seat with a number, and whether there is one.
func (r Roster) Seat(id uint16) (Seat, bool) {
	if i := slices.IndexFunc(r, func(s Seat) bool { return s.ID == id }); i >= 0 {
		return r[i], true
	}
	return Seat{}, false
}

// Without returns r less the seat with a number.
func (r Roster) Without(id uint16) Roster {
	return slices.DeleteFunc(slices.Clone(r), func(s Seat) bool { return s.ID == id })
}

// With returns r with seat, in place of any of the same number.
func (r Roster) With(seat Seat) Roster {
	r = append(r.Without(seat.ID), seat)
	slices.SortFunc(r, func(a, b Seat) int { return cmp.Compare(a.ID, b.ID) })
	return r
}

// Holds reports whether who has a seat.
func (r Roster) Holds(who Identity) bool {
	seat, _ := r.Seat(who.ID())
	return who != 0 && seat.Holder == who
}

func (r Roster) confState() *raftpb.ConfState {
	state := new(raftpb.ConfState)
	for _, seat := range r {
		switch {
		case seat.Voter:
			state.Voters = append(state.Voters, uint64(seat.Holder))
		case seat.Holder != 0:
			state.Learners = append(state.Learners, uint64(seat.Holder))
		}
	}
	return raftpb.EnsureConfState(state)
}

// raft returns s as Raft passes it around: with the description of the file
// where the content would be.
func (s Snapshot) raft() *raftpb.Snapshot {
	data, _ := json.Marshal(s) // It has only numbers and strings.
	return &raftpb.Snapshot{
		Data:     data,
		Metadata: &raftpb.SnapshotMetadata{Index: &s.Index, Term: &s.Term, ConfState: s.Roster.confState()},
	}
}

// Describe returns the Snapshot that a Log gave Raft as s.
func Describe(s *raftpb.Snapshot) (described Snapshot, err error) {
	err = json.Unmarshal(s.GetData(), &described)
	return described, err
}
