package reserve

import (
	"strconv"
	"testing"
	"time"

	"skipq/internal/config"
	"skipq/internal/gctune"
	"skipq/internal/store"
)

func TestResultsLeaveAQuarterForJobsInFlight(t *testing.T) {
	const mb = 1 << 20
	for _, overshoot := range []string{"the reserve shrinks", "one result is large"} {
		s, settings := store.New(time.Now), config.Default()
		settings.MaxMemory, settings.MaxMemoryReserve = mb, 4*mb
		r, room := New(s, config.NewLive(settings)), gctune.Room{Data: 2 * mb}
		r.HeedRoom(func() gctune.Room { return room })
		tx, keys := s.NewTx(), 0
		fill := func(each int, admitted func() bool) (grown int64) {
			before := s.Used()
			for ; admitted(); keys++ {
				tx.LockWhenFree(store.AllShards)
				tx.DB(0).SetString([]byte(strconv.Itoa(keys)), make([]byte, each), false)
				tx.Unlock()
			}
			return s.Used() - before
		}
		fill(1000, func() bool { return r.Admits(NewWork) })
		if overshoot == "one result is large" {
			fill(10*mb, func() bool { return r.Admits(Result) })
		} else {
			fill(1000, func() bool { return r.Admits(Result) })
			room = gctune.Room{Data: mb / 2, Reserve: 2 * mb}
		}

		_, size := r.Limit()
		leases := fill(1000, func() bool { return r.LeaseRoom(0) == 1 })
		inFlight := fill(1000, func() bool { return r.Admits(InFlight) })
		for _, grown := range []int64{leases, inFlight} {
			if want := size / 8; r.Admits(Result) || grown < want*9/10 || grown > want*11/10 {
				t.Errorf("%s: leases had %d bytes and then jobs in flight %d, want about %d each", overshoot, leases, inFlight, want)
			}
		}
	}
}
