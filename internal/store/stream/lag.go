package stream

// A group's lag is the entries ever added less those that it has read. Counting
// reads goes wrong where an entry was deleted ahead of the group, and the count is
// then Unknown until the group reaches a place whose rank the History gives.

// hasGapFrom reports whether an entry at or after id may have been deleted from
// among those that remain.
func (s *Stream) hasGapFrom(id ID) bool {
	gap := s.history.MaxDeleted
	return s.length > 0 && gap != ID{} && !gap.Less(s.FirstID()) && !gap.Less(id)
}

// rank returns how many entries were ever added up to id, or Unknown.
func (s *Stream) rank(id ID) int64 {
	h, first := s.history, s.FirstID()
	switch {
	case h.Added == 0:
		return 0
	case h.LastID.Less(id):
		return Unknown
	case s.length == 0 || id == h.LastID:
		return h.Added
	case first.Less(id) || s.hasGapFrom(first):
		return Unknown
	case id == first:
		return h.Added - int64(s.length) + 1
	}
	return h.Added - int64(s.length)
}

// counts reports whether p.Read can be counted on: it is known, and no entry ahead
// of p has been deleted or trimmed.
func (s *Stream) counts(p Position) bool {
	return p.Read != Unknown && !p.Delivered.Less(s.FirstID()) && !s.hasGapFrom(p.Delivered)
}

// Advance returns the position after p once the next entry, id, is delivered.
func (s *Stream) Advance(p Position, id ID) Position {
	switch {
	case s.counts(p):
		p.Read++
	case s.history.Added > 0:
		p.Read = s.rank(id)
	}
	p.Delivered = id
	return p
}

// Lag returns how many entries lie ahead of p, and whether that is known. As in Redis,
// it includes those that were trimmed unread, until the group next reads.
func (s *Stream) Lag(p Position) (int64, bool) {
	if s.history.Added == 0 {
		return 0, true
	}
	if p.Read == Unknown || s.hasGapFrom(p.Delivered) {
		p.Read = s.rank(p.Delivered)
	}
	return s.history.Added - p.Read, p.Read != Unknown
}
