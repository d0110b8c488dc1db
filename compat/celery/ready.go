package celery

import (
	"skipq/internal/hook"
	"skipq/internal/store"
)

// A ready task's rank is its priority and then the millisecond to process it
// by, packed into an integer that a float64 holds exactly.
func rankOf(priority int, processBy int64) float64 {
	return float64(int64(priority)*(latestTime+1) + min(processBy, latestTime))
}

// push is LPUSH or RPUSH of one element.
func (m *mode) push(db store.DB, from hook.Client, list *store.List, key []byte, end store.End, element []byte) {
	switch e := openBytes(element); e.kind {
	case taskMessage:
		m.separators.learn(string(key), &e)
		deliveries := m.owners.takeErased(from, e.tag)
		switch {
		case m.exhausted(deliveries):
			// Its dead letters are not held here, but they are when an alarm rings.
			hold(db, key, &e, message{deliveries, element}, db.Tx().Now())
		case e.eta > db.Tx().Now():
			hold(db, key, &e, message{deliveries, element}, e.eta)
		default:
			m.enqueue(db, list, end, &e, message{deliveries, element})
		}
	case controlReply:
		list.Push(end, element)
		if list.Len() == 1 { // a list that began with anything else is not ours to expire
			db.SetExpireAt(key, after(db, m.settings.Get().CeleryReplyTTL))
		}
	default:
		list.Push(end, element)
	}
}

// message is a task's bytes, exactly as they were pushed, and how often it has
// been delivered.
type message struct {
	deliveries uint32
	bytes      []byte
}

func (m *mode) exhausted(deliveries uint32) bool {
	limit := m.settings.Get().CeleryMaxDeliveries
	return limit > 0 && int64(deliveries) >= int64(limit)
}

// enqueue makes a task ready. From the front it takes its turn; from the back,
// where kombu restores, it goes ahead of its priority.
func (m *mode) enqueue(db store.DB, list *store.List, end store.End, e *envelope, msg message) {
	processBy := e.processBy
	if processBy == 0 {
		processBy = after(db, m.settings.Get().CelerySlack)
	}
	rank := store.Rank{Value: rankOf(e.priority, processBy), Deliveries: msg.deliveries, Hint: e.tagAt}
	if end == store.Back {
		if first, ok := list.LowestFrom(rankOf(e.priority, 0)); ok {
			rank.Value = min(rank.Value, first)
		}
	}
	list.PushRanked(end, msg.bytes, rank)
}

// admit puts a task that the broker has been keeping where it now belongs: in
// its list, or among the dead letters. The transaction holds every key. It fails if
// that key holds another kind of value, and the caller then keeps the task.
func (m *mode) admit(db store.DB, key []byte, end store.End, msg message) error {
	e, on := openBytes(msg.bytes), m.settings.Get().Celery
	dead := on && m.exhausted(msg.deliveries)
	if dead {
		key, end = []byte(queueName(string(key), &e)+store.DeadSuffix), store.Front
	}
	list, err := db.List(key)
	switch {
	case err != nil:
		return err
	case on && !dead:
		m.enqueue(db, &list, end, &e, msg)
		return nil
	case dead:
		m.log.Warn().Str("task", e.name).Str("id", e.id).Uint32("deliveries", msg.deliveries).Bytes("list", key).
			Msg("a task was delivered too often, and is now a dead letter")
	}
	list.Push(end, msg.bytes)
	return nil
}

// late counts the tasks in list that are past the time to process them by.
func late(db store.DB, list *store.List) (n int) {
	for priority := range priorities {
		// What was in the list before it was ranked has no such time, and rank 0.
		n += list.CountBelow(rankOf(priority, db.Tx().Now())) - list.CountBelow(rankOf(priority, 1))
	}
	return n
}
