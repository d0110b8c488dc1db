package commands

import (
	"slices"
	"strings"
	"time"

	"skipq/internal/observe/reading"
)

// Counters returns what the engine has counted. It holds no key.
func (e *Engine) Counters() reading.Counters {
	st, total := &e.stats, e.totalsSinceReset()
	counters := reading.Counters{
		Errors:    st.errorCounts(),
		ExactPops: st.exactPops.Load(), RelaxedPops: st.relaxedPops.Load(), Collisions: st.collisions.Load(),
		Accepted: uint64(total[totalConnections]), Refused: e.door.rejected.Load(), WrongPasswords: e.door.wrongPasswords.Load(),
		BytesIn: total[totalBytesIn], BytesOut: total[totalBytesOut],
	}
	for _, cmd := range table.all {
		counts := &st.commands[cmd.id]
		under, rejected := counts.histogram(), counts.rejected.Load()
		if under.calls()+rejected > 0 {
			counters.Commands = append(counters.Commands, reading.Command{
				Name: cmd.name, Rejected: rejected, Failed: counts.failed.Load(),
				Took: time.Duration(counts.nanoseconds.Load()), Under: under[:],
			})
		}
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	counters.Clients = len(e.sessions)
	return counters
}

// Loading reports what SetLoading last said.
func (e *Engine) Loading() bool { return e.loading.Load() }

// Consumers returns the clients of db whose latest wait was for one of keys, oldest first.
func (e *Engine) Consumers(db int, keys []string) (consumers []reading.Consumer) {
	for _, s := range e.sessionsByAge() {
		w, view := s.waiter.Load(), s.shown.get()
		if w == nil || view.db != db || !w.awaitsAny(keys) {
			continue
		}
		address, _ := s.addresses()
		consumers = append(consumers, reading.Consumer{
			ID: s.id, Name: view.name, Address: address,
			Library: strings.TrimSpace(view.profile.libName + " " + view.profile.libVersion),
			Command: w.call.cmd.name, Waiting: w.place.Waiting(), Idle: monotonic() - view.lastActive,
		})
	}
	return consumers
}

func (w *waiter) awaitsAny(keys []string) bool {
	awaited := w.call.cmd.keys
	if awaited == twoKeys { // a move waits for its source alone
		awaited = oneKey
	}
	for key := range awaited.in(w.call.args) {
		if slices.Contains(keys, string(key)) {
			return true
		}
	}
	return false
}

// trace offers a call that has ended to the engine's tracer, which is not nil.
func (s *session) trace(cmd *command, from origin, took time.Duration, err error) {
	if !s.engine.tracer.Sample() {
		return
	}
	call := reading.Call{Command: cmd.name, DB: s.db, Client: s.id, Took: took, Blocked: err == errBlocked}
	switch from {
	case fromTransaction:
		call.Within = "transaction"
	case fromScript:
		call.Within = "script"
	}
	if err != nil && !call.Blocked {
		call.Error = errorText(err)
	}
	s.engine.tracer.Record(call)
}
