package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
)

// Format is the newest format of the data that this release reads and writes.
//
// Every effect that format 1 lacks belongs to it. A record with such an effect
// starts with opFormat, by which the journal and a group's log know to raise the
// format of the file that the record goes to.
const Format = 2

// ErrOldFormat reports a change that some node of the group could not store.
var ErrOldFormat = errors.New("store: a node of the group runs an older release")

// inFormat1 is the effects of format 1, which has been released and is closed.
var inFormat1 = [256]bool{
	opKey: true, opDelete: true, opExpire: true, opMove: true, opCopy: true, opFlush: true, opSwap: true,
	opPolicySet: true, opPolicyDelete: true, opStringSet: true, opStringPatch: true,
	opHashSet: true, opHashDelete: true, opSetAdd: true, opSetRemove: true,
	opSortedPut: true, opSortedPutFull: true, opSortedRemove: true,
	opListPushFront: true, opListPushBack: true, opListDropFront: true, opListDropBack: true,
	opListSet: true, opListInsert: true, opListRemove: true, opListRank: true,
}

var formatMark = binary.AppendVarint([]byte{byte(opFormat)}, Format)

// markFormat puts opFormat at the start of the record, unless it is there.
func (e *encoder) markFormat() {
	if len(e.buf) > 0 && op(e.buf[0]) == opFormat {
		return
	}
	e.buf = slices.Insert(e.buf, 0, formatMark...)
	if e.key != nil {
		e.keyEnd += len(formatMark)
		e.key = e.buf[e.keyEnd-len(e.key) : e.keyEnd]
	}
}

// checkFormat refuses the opFormat of a record from a later release.
func checkFormat(f *effect) error {
	if f.n > Format {
		return fmt.Errorf("it is of format %d, and this release reads up to format %d; upgrade skipq", f.n, Format)
	}
	return nil
}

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
