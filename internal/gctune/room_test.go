package gctune

import (
	"runtime"
	"testing"
	"time"

	"skipq/internal/config"
)

func limitedTo(maxMemory int64) *config.Live {
	settings := config.Default()
	settings.MaxMemory = maxMemory
	return config.NewLive(settings)
}

// The runtime reports a collection's live heap at once, and tells Run only after its sweep.
func TestNewDataIsNotOverheadWhileACollectionIsUnreported(t *testing.T) {
	const mb = 1 << 20
	var data []byte
	tuner := New(limitedTo(100*mb), func() int64 { return int64(len(data)) })
	runtime.GC()
	tuner.noteCollection()
	before := tuner.measure().Data

	data = make([]byte, 64*mb)
	runtime.GC()
	if after := tuner.measure().Data; after < before-8*mb {
		t.Errorf("the room fell from %d to %d", before, after)
	}
}

func TestRoomFollowsTheSettingsAtOnce(t *testing.T) {
	const used = 1 << 30
	settings := limitedTo(1 << 20)
	tuner := New(settings, func() int64 { return used })
	if room := tuner.measure(); room.Data >= used {
		t.Fatalf("got %+v", room)
	}
	tuner.room.Load().at = time.Now().Add(time.Hour) // so it is fresh however slow the test is
	if err := settings.Set(config.Change{Name: "maxmemory", Value: "0"}); err != nil {
		t.Fatal(err)
	}
	if room := tuner.Room(); room != noBound {
		t.Errorf("got %+v", room)
	}
}

func TestOnlyLastingOverheadLowersMaxmemory(t *testing.T) {
	const mb = 1 << 20
	tuner := New(limitedTo(100*mb), func() int64 { return 0 })
	tuner.noteUncounted(200 * mb)
	for period := range 3 {
		if room := tuner.measure().Data; room < 100*mb != (period == 2) {
			t.Errorf("in period %d there is room for %d", period, room)
		}
		tuner.nextPeriod()
	}
	if tuner.noteUncounted(0); tuner.measure().Data < 100*mb {
		t.Error("the room did not return at once")
	}
	tuner.killedAt.Store(250 * mb)
	if tuner.noteUncounted(200 * mb); tuner.measure().Data > 50*mb {
		t.Error("a process that could be killed is not warned at once")
	}
}
