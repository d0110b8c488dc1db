package store

// Now is the time in Unix milliseconds, for those who have no transaction open.
func (s *Store) Now() int64 { return s.clock().UnixMilli() }
