package gctune

import (
	"math"
	"time"

	"skipq/internal/config"
	"skipq/internal/process"
)

// Room is how large the store's estimate of its data may grow, going by the memory
// that the process really needs: for half-empty pages of the heap, clients' buffers
// and the runtime as well.
type Room struct {
	// Data is where producers must stop, and Reserve what workers may add to that.
	Data, Reserve int64
}

var noBound = Room{Data: math.MaxInt64}

type measuredRoom struct {
	Room
	at       time.Time
	settings *config.Settings
}

// Room returns the room as it was last measured.
func (t *Tuner) Room() Room {
	// New data may have gone into pages that were half empty, so look before refusing.
	room := t.room.Load()
	if room.Room == noBound || t.used() <= room.Data || time.Since(room.at) < time.Millisecond && room.settings == t.settings.Get() {
		return room.Room
	}
	return t.measure()
}

func (t *Tuner) measure() Room {
	settings := t.settings.Get()
	beside, lasting := bytesBesideObjects(), min(t.least[0].Load(), t.least[1].Load())
	room := roomFor(settings, t.killedAt.Load(), max(t.uncounted.Load()+beside, 0), max(lasting+beside, 0))
	t.room.Store(&measuredRoom{room, time.Now(), settings})
	return room
}

// noteCollection reads the live heap and the estimate together. Beside an older
// estimate, all the data that came between two collections would pass for overhead.
func (t *Tuner) noteCollection() {
	t.noteUncounted(process.RuntimeBytes("/gc/heap/live:bytes") - t.used())
}

func (t *Tuner) noteUncounted(bytes int64) {
	t.uncounted.Store(bytes)
	t.least[0].Store(min(t.least[0].Load(), bytes))
}

func (t *Tuner) nextPeriod() { t.least[1].Store(t.least[0].Swap(t.uncounted.Load())) }

// bytesBesideObjects is the rest of the runtime's memory that no collection would give back.
func bytesBesideObjects() int64 {
	const classes = "/memory/classes/"
	return process.RuntimeBytes(classes+"heap/unused:bytes", classes+"heap/stacks:bytes",
		classes+"metadata/mspan/inuse:bytes", classes+"metadata/other:bytes", classes+"other:bytes", classes+"profiling/buckets:bytes")
}

// margin is how far short of being killed producers are stopped. Workers may use
// under half of it, and the collector aims at the middle.
func margin(killedAt int64) int64 { return max(killedAt/10, 16<<20) }

// roomFor is the Room of a process that needs overhead bytes beyond the estimate.
// Under maxmemory only the lasting part of that counts, or a large command would be
// refused for its own buffers. It may take half the reserve before it costs producers anything.
func roomFor(settings *config.Settings, killedAt, overhead, lasting int64) Room {
	room := noBound
	if bounds(settings) {
		half := settings.Reserve() / 2
		room = Room{settings.MaxMemory + max(half, settings.MaxMemory/4) + runtimeShare - 8<<20 - lasting, half}
	}
	if data := killedAt - margin(killedAt) - overhead; killedAt != process.Unlimited && data < room.Data {
		room = Room{data, margin(killedAt) / 3}
	}
	return room
}
