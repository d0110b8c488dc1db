package celery

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/tidwall/gjson"

	"skipq/internal/store"
)

const (
	// blockedRetry is how long a task waits before it tries again to enter a
	// key that holds another kind of value.
	blockedRetry = time.Second
	// revokeLead is the head start that a revoke gets over the task it names.
	revokeLead = 250 * time.Millisecond
)

// A held record is the deliveries, little-endian, and then the message. Its id
// is the task's, so that a revoke finds it; further copies add a NUL and a number.

// numberedCopies is how many held messages of one task id a revoke finds. Any
// more get random numbers, so that a free id never takes a long search.
const numberedCopies = 8

func heldID(task []byte, n uint64) []byte {
	if n == 0 {
		return task
	}
	return strconv.AppendUint(append(slices.Clip(task), 0), n, 10)
}

func hold(db store.DB, key []byte, e *envelope, msg message, until int64) {
	held, task := db.Schedule(store.Delayed, key), []byte(e.id)
	id := task
	for n := uint64(1); ; n++ {
		if _, taken := held.Get(id); !taken {
			break
		}
		if n < numberedCopies {
			id = heldID(task, n)
		} else {
			id = heldID(task, rand.Uint64())
		}
	}
	record := binary.LittleEndian.AppendUint32(make([]byte, 0, 4+len(msg.bytes)), msg.deliveries)
	held.Put(id, append(record, msg.bytes...), until)
}

func heldMessage(record string) message {
	raw := []byte(record)
	return message{binary.LittleEndian.Uint32(raw), raw[4:]}
}

// release is the alarm of a held task.
func (m *mode) release(db store.DB, key []byte, held *store.Schedule, id []byte) {
	record, _ := held.Get(id)
	if m.admit(db, key, store.Front, heldMessage(record)) != nil {
		held.Reschedule(id, after(db, blockedRetry))
		return
	}
	held.Remove(id)
}

// published follows PUBLISH. A revoke releases the held tasks that
// it names: workers forget a revoke in time, and only a worker that meets the
// task discards it and records its state.
func (m *mode) published(db int, channel, message []byte) {
	if !bytes.HasSuffix(channel, []byte(".pidbox")) {
		return
	}
	var ids [][]byte
	for _, task := range revoked(message) {
		for n := range uint64(numberedCopies) {
			ids = append(ids, heldID(task, n))
		}
	}
	if len(ids) == 0 {
		return
	}
	m.chores.add(func(tx *store.Tx) {
		db := tx.DB(db)
		soon := after(db, revokeLead)
		for _, key := range db.ScheduleKeys(store.Delayed) {
			held := db.Schedule(store.Delayed, []byte(key))
			for _, id := range ids {
				if until, ok := held.Time(id); ok && until > soon {
					held.Reschedule(id, soon)
				}
			}
		}
	})
}

var uuids = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

// revoked returns the ids of the tasks that a control message revokes.
func revoked(control []byte) (ids [][]byte) {
	body, err := base64.StdEncoding.DecodeString(gjson.GetBytes(control, "body").Str)
	if err != nil || !bytes.Contains(body, []byte("revoke")) {
		return nil
	}
	if gjson.GetBytes(control, "content-type").Str != "application/json" {
		// Every other serializer leaves text as it is. A wrong guess only makes
		// a worker hold the task, as it would on Redis.
		return uuids.FindAll(body, -1)
	}
	if gjson.GetBytes(body, "method").Str == "revoke" {
		for _, id := range gjson.GetBytes(body, "arguments.task_id").Array() {
			ids = append(ids, []byte(id.Str))
		}
	}
	return ids
}
