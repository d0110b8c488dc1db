package store

import (
	"bytes"
	"iter"

	"skipq/internal/store/zset"
)

// Topic is a kind of timed state that a feature keeps beside the keys.
//
// Each topic takes two annexes, hidden planes of every database: a hash of
// records and a sorted set of their times, both under the name of the key that
// they concern. Being ordinary values, they are held with that key, journaled,
// snapshotted and replicated with no more said. The numbers are stored on disk.
type Topic int

const (
	// Leases and Held belong to their key. They outlive it becoming empty, go
	// when it is deleted, overwritten or expires, and follow a rename.
	Leases Topic = 0
	Held   Topic = 1
	// Deliveries stands alone: only a flush removes it.
	Deliveries Topic = 2

	topics = 3
	// keyAnnexes counts the annexes of the topics that belong to a key.
	keyAnnexes = 2 * int(Deliveries)
)

func (t Topic) recordTable(db int) int { return (2*int(t)+1)*Databases + db }
func (t Topic) timeTable(db int) int   { return t.recordTable(db) + Databases }

// timedTopic reports whether the table at index holds a topic's times.
func timedTopic(index int) (Topic, bool) {
	plane := index / Databases
	return Topic(plane/2 - 1), plane > 0 && plane%2 == 0 && plane <= 2*topics
}

// Agenda is a handle on one key's records of one topic. Each has an id and,
// unless it is a Note, a time in Unix milliseconds at which the topic's Alarm rings for it.
type Agenda struct {
	records Hash
	times   SortedSet
}

// Agenda returns a handle on key's agenda.
func (db DB) Agenda(t Topic, key []byte) Agenda {
	if t != Deliveries {
		db.find(key) // if the key has expired, its agenda goes with it
	}
	records := DB{db.tx, t.recordTable(db.Number())}.find(key)
	times := records
	times.index = t.timeTable(db.Number())
	times.load()
	return Agenda{Hash{records}, SortedSet{times}}
}

// AgendaKeys returns the keys that have an agenda of the topic. The span must
// hold AllKeys.
func (db DB) AgendaKeys(t Topic) (keys []string) {
	for key := range (DB{db.tx, t.recordTable(db.Number())}).Keys() {
		keys = append(keys, key)
	}
	return keys
}

// Len counts the records.
func (a *Agenda) Len() int { return a.records.Len() }

// Get returns a record.
func (a *Agenda) Get(id []byte) (string, bool) { return a.records.Get(id) }

// Time returns a record's time.
func (a *Agenda) Time(id []byte) (int64, bool) {
	e, ok := a.times.Get(id)
	return int64(e.Score), ok
}

// All yields each id with its record. The agenda must not change meanwhile.
func (a *Agenda) All() iter.Seq2[string, string] { return a.records.All() }

// Soonest yields the ids with their times, earliest first. The agenda must not
// change meanwhile.
func (a *Agenda) Soonest() iter.Seq2[[]byte, int64] {
	return func(yield func([]byte, int64) bool) {
		for e := range a.times.Range(0, a.times.Len(), false) {
			if !yield(e.Member, int64(e.Score)) {
				return
			}
		}
	}
}

// Put adds or replaces a record. Records of equal times ring in the order in
// which they were given those times.
func (a *Agenda) Put(id, record []byte, at int64) {
	a.records.Set(id, record)
	a.Reschedule(id, at)
}

// Note adds a record that has no time, and so never rings.
func (a *Agenda) Note(id, record []byte) { a.records.Set(id, record) }

// Reschedule changes the time of a record that exists.
func (a *Agenda) Reschedule(id []byte, at int64) {
	a.times.Put(zset.Entry{Member: id, Score: float64(at), Arrival: a.times.tx.nextArrival()})
}

// Remove takes a record out, and reports whether it was there.
func (a *Agenda) Remove(id []byte) bool {
	if !a.records.Delete(id) {
		return false
	}
	a.times.Remove(id)
	return true
}

// Alarm is what to do with a topic's records when their time comes. It does
// not ring while the store is passive.
type Alarm struct {
	// Ring runs in a span that holds AllKeys. It must remove the record, or
	// reschedule it for later.
	Ring func(db DB, key []byte, agenda *Agenda, id []byte)
	// AtOnce rings for the records that were replayed whatever their times.
	AtOnce bool
}

// SetAlarm sets a topic's alarm. It must be called before the store has data.
func (s *Store) SetAlarm(t Topic, alarm Alarm) { s.alarms[t] = alarm }

// armAlarm follows a Put in an annex. In a table of times, an entry's expireAt
// is no expiry but a lower bound on when its alarm next rings. It is derived
// from the data, and so is right after a replay, a rename or a swap.
func (s *slot) armAlarm(e zset.Entry) {
	if t, ok := timedTopic(s.index); ok && s.tx.store.alarms[t].Ring != nil {
		if at := s.tx.store.ringsAfter(t, e); s.entry.expireAt == 0 || at < s.entry.expireAt {
			s.schedule(at)
		}
	}
}

// ringsAfter gives a record's time as an expiry: the last millisecond before it.
func (s *Store) ringsAfter(t Topic, e zset.Entry) int64 {
	if s.alarms[t].AtOnce && e.Arrival <= s.replayedArrival.Load() {
		return 1
	}
	return int64(min(max(e.Score-1, 1), 1<<62))
}

// ringAlarm rings for up to budget of the records that are due in the slot's
// agenda, and returns the budget that is left.
func (s *slot) ringAlarm(budget int) int {
	t, _ := timedTopic(s.index)
	alarm, db := s.tx.store.alarms[t], s.tx.DB(s.index%Databases)
	for {
		agenda := db.Agenda(t, s.key)
		first, ok := agenda.times.Min()
		if !ok {
			return budget - 1
		}
		if at := s.tx.store.ringsAfter(t, first); at >= s.tx.Now() || budget == 0 {
			agenda.times.schedule(at)
			return max(budget-1, 0)
		}
		alarm.Ring(db, s.key, &agenda, bytes.Clone(first.Member))
		budget--
	}
}
