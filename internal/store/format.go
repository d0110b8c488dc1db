package store

import (
	"errors"
)

// ErrOldFormat reports a change that some node of the group could not store.
var ErrOldFormat = errors.New("store: a node of the group runs an older release")

// FormatLimiter is a Log that may be unable to take the newest format, as a group
// is during a rolling upgrade.
type FormatLimiter interface {
	// FormatLimit is the newest format that records may have.
	FormatLimit() uint32
}

// CheckFormat returns ErrOldFormat if the Log takes only the effects of format 1
// for now. Ask before a change that has a newer effect, and then either refuse the
// change or express it in old effects. Nothing need be asked about a value that
// only a newer effect could have made.
func (tx *Tx) CheckFormat() error {
	log := tx.store.log.Load()
	if log == nil || tx.replaying {
		return nil
	}
	if limiter, ok := (*log).(FormatLimiter); ok && limiter.FormatLimit() < Format {
		return ErrOldFormat
	}
	return nil
}
