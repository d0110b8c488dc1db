package celery

import (
	"encoding/binary"
	"time"

	"skipq/internal/hook"
	"skipq/internal/store"
)

// deliveriesKey names the schedule of deliveries. No command can reach it.
var deliveriesKey = []byte("celery")

// checkInterval is how often a delivery is looked at while nothing happens to
// it. That is only a backstop: a connection that closes brings the check forward.
const checkInterval = time.Minute

// A delivery is two records in the schedule. The one under "m" and the tag is the
// message, written once. The one under "r" and the tag appears when the
// consumer has recorded the message, says where, and never outlives the first.
//
// An id is valid until the next of its kind is asked for.
func (m *mode) messageID(tag string) []byte { return m.scratch.message.of('m', tag) }
func (m *mode) recordID(tag string) []byte  { return m.scratch.record.of('r', tag) }

type idBuffer [1 + longestName]byte

func (b *idBuffer) of(kind byte, tag string) []byte { return append(append(b[:0], kind), tag...) }

// scratch is lent to whoever holds deliveriesKey, and spares a task's allocations.
type scratch struct {
	message, record idBuffer
	value           [16 << 10]byte
}

// delivery is a message that a consumer has taken from the list key.
type delivery struct {
	message
	key []byte
}

// appendDelivery adds the deliveries, little-endian, and then key and message as a pair.
func appendDelivery(to []byte, deliveries uint32, key []byte, message string) []byte {
	return appendPair(binary.LittleEndian.AppendUint32(to, deliveries), key, message)
}

func decodeDelivery(record string) (d delivery) {
	key, bytes := cutPair(record[4:])
	return delivery{message{deliveriesIn(record), []byte(bytes)}, []byte(key)}
}

func deliveriesIn(record string) uint32 { return binary.LittleEndian.Uint32([]byte(record[:4])) }

// A pair is the first's length in 4 bytes, little-endian, and then both.
func appendPair[T string | []byte](to, first []byte, second T) []byte {
	return append(append(binary.LittleEndian.AppendUint32(to, uint32(len(first))), first...), second...)
}

func cutPair(pair string) (first, second string) {
	end := 4 + binary.LittleEndian.Uint32([]byte(pair[:4]))
	return pair[4:end], pair[end:]
}

// deliveryShard is held by every command that could touch a delivery.
func (m *mode) deliveryShard() store.Shards { return m.store.ShardOf(deliveriesKey) }

// take is the pop of a consumer, from a list that is not empty.
func (m *mode) take(db store.DB, by hook.Client, list *store.List, key []byte) string {
	rank, _ := list.BackRank()
	element := list.Pop(store.Back)
	tag, isTask := taskTag(element, rank.Hint)
	if !isTask {
		return element
	}
	schedule, id := db.Schedule(store.Standalone, deliveriesKey), m.messageID(tag)
	schedule.Remove(m.recordID(tag)) // of another copy, whose place this one takes
	if m.owners.take(taskKey{db.Number(), tag}, by, db.Tx().Now(), m.store.RoleEpoch()) {
		record := appendDelivery(m.scratch.value[:0], rank.Deliveries+1, key, element)
		schedule.Put(id, record, after(db, m.settings.Get().CeleryGrace))
	} else {
		schedule.Remove(id)
	}
	return element
}

// polls precedes each BRPOP. kombu records a message before it polls
// again, so a consumer that has not is one that never does, and owes nothing.
func (m *mode) polls(db store.DB, from hook.Client) {
	if task, ok := m.owners.excuse(from); ok {
		schedule := db.Tx().DB(task.db).Schedule(store.Standalone, deliveriesKey)
		// A recorded delivery is another's, as after SWAPDB.
		if _, recorded := schedule.Get(m.recordID(task.tag)); !recorded {
			schedule.Remove(m.messageID(task.tag))
		}
	}
}

// scored follows ZADD of one member in a transaction.
func (m *mode) scored(from hook.Client, key, member []byte) {
	if len(member) <= longestName {
		m.owners.noteIndex(from, key, member)
	}
}

// stored follows HSET of a field.
func (m *mode) stored(db store.DB, from hook.Client, key, field []byte) {
	if len(field) > longestName {
		return
	}
	tag := string(field)
	index, scored := m.owners.record(taskKey{db.Number(), tag}, from)
	schedule, id := db.Schedule(store.Standalone, deliveriesKey), m.messageID(tag)
	if _, delivered := schedule.Get(id); delivered && scored {
		schedule.Note(m.recordID(tag), appendPair(m.scratch.value[:0], key, index))
	}
}

// erased follows HDEL of a field. It is an acknowledgement, or the first
// half of a restore, whose push then inherits the count of deliveries.
func (m *mode) erased(db store.DB, from hook.Client, key, field []byte) {
	schedule := db.Schedule(store.Standalone, deliveriesKey)
	if schedule.Len() == 0 || len(field) > longestName {
		return
	}
	tag := string(field)
	place, recorded := schedule.Get(m.recordID(tag))
	if !recorded {
		return
	}
	if hash, _ := cutPair(place); hash == string(key) {
		record, _ := schedule.Get(m.messageID(tag))
		m.owners.noteErased(from, tag, deliveriesIn(record))
		m.end(db, &schedule, tag)
	}
}

func (m *mode) end(db store.DB, schedule *store.Schedule, tag string) {
	schedule.Remove(m.messageID(tag))
	schedule.Remove(m.recordID(tag))
	m.owners.forget(taskKey{db.Number(), tag})
}

// screen keeps the tasks of connected workers
// from the sweep that would restore them.
func (m *mode) screen(db store.DB, key []byte) func(member []byte) bool {
	if !m.owners.isIndex(key) {
		return nil
	}
	since := after(db, -m.settings.Get().CeleryCeiling)
	return func(tag []byte) bool {
		o, known := m.owners.of(taskKey{db.Number(), string(tag)}, m.store.RoleEpoch())
		return known && o.takenAt > since
	}
}

// closed follows a client's last command.
func (m *mode) closed(client hook.Client) {
	orphans := m.owners.close(client)
	if len(orphans) == 0 {
		return
	}
	m.chores.add(func(tx *store.Tx) {
		for _, task := range orphans {
			schedule, id := tx.DB(task.db).Schedule(store.Standalone, deliveriesKey), m.messageID(task.tag)
			if _, delivered := schedule.Get(id); delivered {
				schedule.Reschedule(id, tx.Now())
			} else {
				m.owners.forget(task)
			}
		}
	})
}

// check is the alarm of a delivery. It puts the message back if its consumer
// has gone, and otherwise sets when to look again.
func (m *mode) check(db store.DB, _ []byte, schedule *store.Schedule, id []byte) {
	tag, settings := string(id[1:]), m.settings.Get()
	task := taskKey{db.Number(), tag}
	record, _ := schedule.Get(m.messageID(tag))
	place, recorded := schedule.Get(m.recordID(tag))
	o, known := m.owners.of(task, m.store.RoleEpoch())

	var again int64
	switch {
	case recorded && (!settings.Celery || !stillRecorded(db, place, tag)):
		m.end(db, schedule, tag) // the workers' own bookkeeping has it, or has dropped it
		return
	case known && o.connected() && !recorded: // after a restart, only this alarm would put it back
		again = after(db, max(settings.CeleryGrace, blockedRetry))
	case known && o.connected(), recorded && !known:
		again = after(db, checkInterval)
	case recorded:
		again = m.owners.orphanedSince(task, db.Tx().Now()) + settings.CeleryGrace.Milliseconds()
	}
	if again <= db.Tx().Now() {
		d := decodeDelivery(record)
		if m.admit(db, d.key, store.Back, d.message) == nil {
			m.log.Info().Str("tag", tag).Bytes("list", d.key).Msg("took back a task from a consumer that has gone")
			if recorded {
				unrecord(db, place, tag)
			}
			m.end(db, schedule, tag)
			return
		}
		again = after(db, blockedRetry)
	}
	schedule.Reschedule(id, again)
}

func stillRecorded(db store.DB, place, tag string) bool {
	key, _ := cutPair(place)
	hash, _ := db.Hash([]byte(key)) // another kind of value has no fields
	_, ok := hash.Get([]byte(tag))
	return ok
}

// unrecord does what the consumer would have done to restore the message.
func unrecord(db store.DB, place, tag string) {
	hashKey, indexKey := cutPair(place)
	if hash, err := db.Hash([]byte(hashKey)); err == nil {
		hash.Delete([]byte(tag))
	}
	if index, err := db.SortedSet([]byte(indexKey)); err == nil {
		index.Remove([]byte(tag))
	}
}
