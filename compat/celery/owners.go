package celery

import (
	"cmp"
	"slices"
	"strings"
	"sync"

	"skipq/internal/hook"
)

// taskKey names a delivery.
type taskKey struct {
	db  int
	tag string
}

// owner is the worker that has a delivery, as far as the broker can know it:
// the connection that took the message, and the one that recorded it. The
// worker is alive while either is open, polling or not.
type owner struct {
	taker, recorder *client // nil once closed
	recorded        bool
	// takenAt and orphanedAt are in Unix milliseconds.
	takenAt, orphanedAt int64
	roleEpoch           uint64
	// serial rises with each delivery.
	serial uint64
}

func (o *owner) connected() bool { return o.taker != nil || o.recorder != nil }

// client is what is known of one connection.
type client struct {
	owned map[taskKey]struct{}
	// lastTaken is the latest message that it took, if that has yet to be recorded.
	lastTaken *taskKey
	// silent is set once it has polled without recording what it took, and
	// cleared if a record comes after all.
	silent bool

	// index and indexed are the key and member of its latest ZADD.
	index, indexed []byte
	// erased is the tag of the delivery that it last ended, after erasedDeliveries.
	erased           string
	erasedDeliveries uint32
}

// owners links deliveries to connections. mu guards all that it reaches.
type owners struct {
	mu      sync.Mutex
	byTask  map[taskKey]*owner
	clients map[hook.Client]*client
	// indexes are the keys of the sorted sets that consumers record in.
	indexes map[string]struct{}
	taken   uint64
}

func newOwners() owners {
	return owners{byTask: map[taskKey]*owner{}, clients: map[hook.Client]*client{}, indexes: map[string]struct{}{}}
}

func (os *owners) client(id hook.Client) *client {
	c := os.clients[id]
	if c == nil {
		c = &client{owned: map[taskKey]struct{}{}}
		os.clients[id] = c
	}
	return c
}

// take notes that a client has taken a message, and reports whether it is
// expected to record it.
func (os *owners) take(task taskKey, by hook.Client, now int64, roleEpoch uint64) bool {
	os.mu.Lock()
	defer os.mu.Unlock()
	task.tag = strings.Clone(task.tag)
	os.drop(task)
	c := os.client(by)
	if c.lastTaken != nil { // it took two in one transaction
		os.drop(*c.lastTaken)
	}
	c.lastTaken, c.owned[task] = &task, struct{}{}
	os.taken++
	os.byTask[task] = &owner{taker: c, takenAt: now, roleEpoch: roleEpoch, serial: os.taken}
	return !c.silent
}

// excuse returns the message that a client took and did not record, if any.
func (os *owners) excuse(id hook.Client) (taskKey, bool) {
	os.mu.Lock()
	defer os.mu.Unlock()
	c := os.clients[id]
	if c == nil || c.lastTaken == nil {
		return taskKey{}, false
	}
	task := *c.lastTaken
	c.silent = true
	os.drop(task)
	return task, true
}

func (os *owners) noteIndex(id hook.Client, key, member []byte) {
	os.mu.Lock()
	defer os.mu.Unlock()
	c := os.client(id)
	c.index, c.indexed = append(c.index[:0], key...), append(c.indexed[:0], member...)
}

// record notes that a client has stored a hash field named like task's tag. It
// reports whether that is a consumer's record, which comes after a ZADD of the
// tag to the index that it returns.
func (os *owners) record(task taskKey, from hook.Client) (index []byte, ok bool) {
	os.mu.Lock()
	defer os.mu.Unlock()
	c := os.clients[from]
	if c == nil || string(c.indexed) != task.tag {
		return nil, false
	}
	if o := os.byTask[task]; o != nil && !o.recorded {
		o.recorded, o.recorder, c.owned[task] = true, c, struct{}{}
		if o.taker != nil {
			o.taker.lastTaken, o.taker.silent = nil, false
		}
		if _, known := os.indexes[string(c.index)]; !known {
			os.indexes[string(c.index)] = struct{}{}
		}
	}
	return c.index, true
}

func (os *owners) isIndex(key []byte) bool {
	os.mu.Lock()
	defer os.mu.Unlock()
	_, ok := os.indexes[string(key)]
	return ok
}

func (os *owners) noteErased(id hook.Client, tag string, deliveries uint32) {
	os.mu.Lock()
	defer os.mu.Unlock()
	c := os.client(id)
	c.erased, c.erasedDeliveries = tag, deliveries
}

// takeErased returns the deliveries of the message that a client is restoring,
// or 0 if it is a new one.
func (os *owners) takeErased(id hook.Client, tag string) uint32 {
	os.mu.Lock()
	defer os.mu.Unlock()
	if c := os.clients[id]; c != nil && c.erased == tag {
		c.erased = ""
		return c.erasedDeliveries
	}
	return 0
}

// of returns the owner of a delivery, if it is known in this role epoch.
func (os *owners) of(task taskKey, roleEpoch uint64) (owner, bool) {
	os.mu.Lock()
	defer os.mu.Unlock()
	if o := os.byTask[task]; o != nil && o.roleEpoch == roleEpoch {
		return *o, true
	}
	os.drop(task)
	return owner{}, false
}

// orphanedSince returns when a delivery was first seen to have no connection.
func (os *owners) orphanedSince(task taskKey, now int64) int64 {
	os.mu.Lock()
	defer os.mu.Unlock()
	o := os.byTask[task]
	if o == nil {
		return now
	}
	if o.orphanedAt == 0 {
		o.orphanedAt = now
	}
	return o.orphanedAt
}

// close forgets a client, and returns the deliveries that it was the last to hold.
// The newest is first, since each one that is put back goes ahead of the rest.
func (os *owners) close(id hook.Client) (orphans []taskKey) {
	os.mu.Lock()
	defer os.mu.Unlock()
	c := os.clients[id]
	if c == nil {
		return nil
	}
	delete(os.clients, id)
	for task := range c.owned {
		o := os.byTask[task]
		if o.taker == c {
			o.taker = nil
		}
		if o.recorder == c {
			o.recorder = nil
		}
		if !o.connected() {
			orphans = append(orphans, task)
		}
	}
	slices.SortFunc(orphans, func(a, b taskKey) int { return cmp.Compare(os.byTask[b].serial, os.byTask[a].serial) })
	return orphans
}

func (os *owners) forget(task taskKey) {
	os.mu.Lock()
	defer os.mu.Unlock()
	os.drop(task)
}

func (os *owners) drop(task taskKey) {
	o := os.byTask[task]
	if o == nil {
		return
	}
	delete(os.byTask, task)
	for _, c := range [...]*client{o.taker, o.recorder} {
		if c == nil {
			continue
		}
		delete(c.owned, task)
		if c.lastTaken != nil && *c.lastTaken == task {
			c.lastTaken = nil
		}
	}
}
