package journal

// A Position is a point in the sequence of records.
type Position uint64

// End returns the position after the records appended so far.
func (j *Journal) End() Position { return Position(j.buffer.End()) }

// Synced reports whether all that came before p would survive a power cut. That is never
// so while the journal is off, broken, or waiting for its first snapshot.
func (j *Journal) Synced(p Position) bool { return j.synced.Load() >= uint64(p) && j.recording.Load() }

// SyncTo syncs the records before p now, whatever the policy. Callers share their syncs.
func (j *Journal) SyncTo(p Position) error { return j.commitSynced(uint64(p)) }
