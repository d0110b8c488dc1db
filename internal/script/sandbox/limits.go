package sandbox

import (
	"runtime"
	"runtime/metrics"
	"time"

	lua "github.com/yuin/gopher-lua"
)

// Limits bound the memory of one run, in bytes.
type Limits struct {
	String int // the longest string that the run may build
	Memory int // how far the heap may grow during the run
}

// gopher-lua does not count what it allocates, so the meter watches the heap of
// the whole process. A step allocates little unless it calls Reserve first, so
// it is enough to look now and then. Most runs are over before the first look.
const (
	stepsPerClock = 32
	lookInterval  = 500 * time.Microsecond
	bytesPerLook  = 1 << 20
)

type meter struct {
	limits   Limits
	epoch    time.Time
	samples  []metrics.Sample
	steps    uint
	lastLook time.Duration // since epoch; zero before the run's first clock reading
	reserved int           // since the last look
	baseline int           // the heap at the run's first look; zero before it
	ceiling  int           // the heap at which to collect garbage and judge
	grown    int           // the most that the heap has been above baseline
	litter   int           // what earlier runs grew by, since the meter last collected
}

func newMeter(limits Limits) meter {
	return meter{limits: limits, epoch: time.Now(), samples: []metrics.Sample{
		{Name: "/memory/classes/heap/objects:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
	}}
}

func (m *meter) resetMeter() {
	m.litter += m.grown
	m.steps, m.lastLook, m.reserved, m.baseline, m.grown = 0, 0, 0, 0, 0
}

func (m *meter) heap() int {
	metrics.Read(m.samples)
	return int(m.samples[0].Value.Uint64() + m.samples[1].Value.Uint64())
}

// collect collects garbage and returns the heap that is left.
func (m *meter) collect() int {
	runtime.GC()
	m.litter = 0
	return m.heap()
}

// due reports whether it is time for a look.
func (m *meter) due() bool {
	now := time.Since(m.epoch)
	if m.lastLook != 0 && now-m.lastLook < lookInterval {
		return false
	}
	first := m.lastLook == 0
	m.lastLook = now
	return !first
}

// fits looks at the heap, and reports whether the run may take n bytes more.
func (m *meter) fits(n int) bool {
	m.reserved = 0
	heap := m.heap()
	if m.baseline == 0 {
		// What earlier runs left would otherwise add to this one's allowance.
		if m.litter > max(m.limits.Memory/2, heap/4) {
			heap = m.collect()
		}
		m.baseline, m.ceiling = heap, heap+m.limits.Memory
	}
	m.grown = max(m.grown, heap+n-m.baseline)
	if heap+n <= m.ceiling {
		return true
	}
	heap = m.collect()
	m.baseline = min(m.baseline, heap) // it may have counted garbage
	// A run just under its limit gets room for garbage, or it would do nothing but collect.
	m.ceiling = max(m.baseline+m.limits.Memory, heap+n+m.limits.Memory/4)
	return heap+n-m.baseline <= m.limits.Memory
}

const outOfMemory = "ERR Script used too much memory"

// Step counts a small, bounded piece of work. Every instruction is a step, and
// Go code must take one in each loop whose length a script controls.
func (vm *VM) Step() {
	if vm.steps++; vm.steps%stepsPerClock == 0 && vm.due() && !vm.fits(0) {
		vm.Halt(outOfMemory)
	}
	if reason := vm.halt.Load(); reason != nil {
		panic(&Error{Value: lua.LString(*reason), Halted: true})
	}
}

// Reserve is a step that is about to allocate n bytes.
func (vm *VM) Reserve(n int) {
	if vm.reserved += n; vm.reserved >= bytesPerLook && !vm.fits(n) {
		vm.Halt(outOfMemory)
	}
	vm.Step()
}

// A ticker is the context that gopher-lua consults before each instruction,
// which is its only hook. It is never done: Step ends a run by panicking.
type ticker struct{ vm *VM }

func (t ticker) Done() <-chan struct{} {
	t.vm.Step()
	return nil
}

func (ticker) Deadline() (time.Time, bool) { return time.Time{}, false }
func (ticker) Err() error                  { return nil }
func (ticker) Value(any) any               { return nil }
