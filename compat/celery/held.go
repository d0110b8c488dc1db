package celery

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"skipq/internal/store"
)

// blockedRetry is how long a task waits before it tries again to enter a
// key that holds another kind of value.
const blockedRetry = time.Second

// A held record is the deliveries, little-endian, and then the message. Its id
// is the task's, so that a revoke finds it; further copies add a NUL and a number.
// Its time's lead is how far before that time its place is, up to six days.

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
	held.Note(id, append(record, msg.bytes...))
	holdUntil(&held, id, msg.place, until)
}

func holdUntil(held *store.Schedule, id []byte, place, until int64) {
	var lead int64
	if place != 0 {
		lead = min(max(until*placesPerMilli-place, 0), math.MaxUint32)
	}
	held.RescheduleWithLead(id, until, uint32(lead))
}

// placeOf returns a held task's place and time.
func placeOf(held *store.Schedule, id []byte) (place, until int64) {
	until, _ = held.Time(id)
	return until*placesPerMilli - int64(held.Lead(id)), until
}

func heldMessage(record string) message {
	raw := []byte(record)
	return message{deliveries: binary.LittleEndian.Uint32(raw), bytes: raw[4:]}
}

// release is the alarm of a held task.
func (m *mode) release(db store.DB, key []byte, held *store.Schedule, id []byte) {
	record, _ := held.Get(id)
	msg := heldMessage(record)
	if msg.place, msg.dueAt = placeOf(held, id); m.admit(db, key, store.Front, msg) != nil {
		holdUntil(held, id, msg.place, after(db, blockedRetry))
		return
	}
	held.Remove(id)
}

// releaseRevoked makes held tasks due, so that a worker discards them while the revoke
// is remembered, and their state does not wait for their eta. The transaction holds every key.
func releaseRevoked(db store.DB, tasks []string) {
	now := db.Tx().Now()
	for _, key := range db.ScheduleKeys(store.Delayed) {
		held := db.Schedule(store.Delayed, []byte(key))
		for _, task := range tasks {
			for n := range uint64(numberedCopies) {
				id := heldID([]byte(task), n)
				if place, until := placeOf(&held, id); until > now {
					holdUntil(&held, id, min(place, now*placesPerMilli), now)
				}
			}
		}
	}
}
