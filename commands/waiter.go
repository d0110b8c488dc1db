package commands

import (
	"sync"

	"skipq/commands/internal/call"
	"skipq/internal/store"
	"skipq/resp"
)

// Block implements call.Client.
func (s *session) Block(c *call.Call, wait store.Wait) {
	w := &waiter{call: *c, session: s, muted: s.muted}
	w.call.Args, w.call.Reply, w.call.Pops, w.call.Origin = w.copies.Keep(c.Args), &w.reply, &w.pops, call.FromWaiter
	w.reply.SetProtocol(c.Reply.Protocol())
	wait.ExtraShards |= c.Cmd.Hook.Shards
	w.place = c.DB.Block(w, wait)
	s.waiter.Store(w)
}

// Unblock implements admin.Session.
func (s *session) Unblock(err error) bool {
	w := s.waiter.Load()
	if w == nil || !w.place.Cancel() {
		return false
	}
	if err == nil {
		w.TimedOut()
		return true
	}
	s.engine.stats.CountFailed(w.call.Cmd, call.ErrorText(err))
	w.reply.Error(call.ErrorText(err))
	w.Served()
	return true
}

// waiter is a blocked command. It is the store's Consumer, and so its methods
// run on the goroutine of whoever feeds its key, or of its timer.
type waiter struct {
	call   call.Call
	copies call.ArgCopies
	reply  resp.Writer
	pops   call.Pops
	// session is the blocked client, of which only what anyone may use is used here.
	session *session
	place   *store.Waiter
	muted   bool
	// owed counts from a Take that ends the wait, which sets taken, until its reply
	// is with the connection.
	owed  sync.WaitGroup
	taken bool
}

func (w *waiter) Gone() bool { return w.session.conn.Gone() }

func (w *waiter) Take(db store.DB) bool {
	w.call.DB = db
	if w.taken = w.session.engine.invoke(&w.call) != call.ErrBlocked; w.taken {
		w.session.engine.stats.TakePops(&w.pops)
		w.owed.Add(1)
	}
	return w.taken
}

func (w *waiter) Served() {
	if w.muted {
		w.reply.Reset()
	}
	w.session.conn.Unpark(w.reply.Bytes())
	w.reply = resp.Writer{} // the session points here until it next blocks
	if w.taken {
		w.owed.Done()
	}
}

func (w *waiter) TimedOut() {
	w.reply.NullArray()
	w.Served()
}
