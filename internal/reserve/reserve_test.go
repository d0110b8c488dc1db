package reserve

import (
	"strconv"
	"testing"
	"time"

	"skipq/internal/config"
	"skipq/internal/gctune"
	"skipq/internal/store"
)

func TestResultsLeaveRoomForJobsInFlightWhenTheReserveShrinks(t *testing.T) {
	const mb = 1 << 20
	s, settings := store.New(time.Now), config.Default()
	settings.MaxMemory, settings.MaxMemoryReserve = mb, 4*mb
	r, room := New(s, config.NewLive(settings)), gctune.Room{Data: 2 * mb}
	r.HeedRoom(func() gctune.Room { return room })
	tx, keys := s.NewTx(), 0
	fill := func(class Class) (grown int64) {
		before := s.Used()
		for ; r.Admits(class); keys++ {
			tx.LockWhenFree(store.AllShards)
			tx.DB(0).SetString([]byte(strconv.Itoa(keys)), make([]byte, 1000), false)
			tx.Unlock()
		}
		return s.Used() - before
	}
	fill(NewWork)
	fill(Result)

	room = gctune.Room{Data: mb / 2, Reserve: 2 * mb}
	if r.Admits(Result) || r.LeaseRoom(0) != 1 {
		t.Errorf("a result is admitted: %v; room for leases: %d", r.Admits(Result), r.LeaseRoom(0))
	}
	if grown, want := fill(InFlight), room.Reserve/4; grown < want*9/10 || grown > want*11/10 {
		t.Errorf("jobs in flight had %d bytes, want about %d", grown, want)
	}
}
