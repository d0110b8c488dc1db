package journal

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"syscall"
	"testing"

	"skipq/internal/journal/vfs"
)

// crashRun drives a journal through a seeded workload on a failing disk. Before
// each step of I/O it recovers from what a kill and a power loss would leave.
type crashRun struct {
	t      *testing.T
	rng    *rand.Rand
	fs     *vfs.Mem
	c      *counter
	opts   Options
	faults bool
	// The records that must survive a kill, and a power loss.
	committed, durable int
}

func (r *crashRun) hook(op vfs.Op) error {
	r.crash(op)
	if r.faults && r.rng.IntN(25) == 0 {
		return []error{syscall.EIO, syscall.ENOSPC}[r.rng.IntN(2)]
	}
	return nil
}

func (r *crashRun) crash(op vfs.Op) {
	r.recoverFrom(r.fs.Kill(), r.committed, "kill", op)
	r.recoverFrom(r.fs.PowerLoss(nil), r.durable, "power loss", op)
	r.recoverFrom(r.fs.PowerLoss(r.rng), r.durable, "tearing power loss", op)
}

func (r *crashRun) recoverFrom(fs *vfs.Mem, least int, how string, op vfs.Op) {
	c, _, err := tryOpen(fs, Options{AppendOnly: true})
	if err != nil {
		r.t.Fatalf("%s before %v: %v", how, op, err)
	}
	if c.n < least {
		r.t.Fatalf("%s before %v: recovered %d records, want at least %d", how, op, c.n, least)
	}
}

// restart replaces the process, and has recovery itself crashed at each step.
func (r *crashRun) restart(fs *vfs.Mem) {
	faults := r.faults
	r.fs, r.faults = fs, false
	fs.SetHook(r.hook)
	r.c = open(r.t, fs, r.opts)
	r.c.duringSnapshot = r.write
	r.committed, r.durable, r.faults = r.c.n, r.c.n, faults
	r.crash(vfs.Op{})
}

func (r *crashRun) write() {
	if r.c.Err() != nil && r.rng.IntN(3) > 0 {
		return
	}
	for range 1 + r.rng.IntN(3) {
		r.c.add(r.rng.IntN(700))
	}
	if r.rng.IntN(4) > 0 && r.c.Commit() == nil && r.opts.AppendOnly {
		if r.committed = r.c.n; r.opts.Policy == SyncAlways {
			r.durable = r.c.n
		}
	}
}

func (r *crashRun) step() {
	ctx, n := r.t.Context(), r.c.n
	saved := false
	switch roll := r.rng.IntN(40); {
	case roll < 20:
		r.write()
	case roll < 24:
		saved = r.c.Sync() == nil && r.opts.AppendOnly
	case roll < 32:
		_, _ = r.c.Flush(), r.c.Maintain(ctx)
	case roll < 35:
		saved = r.c.Snapshot(ctx, Hurried) == nil
	case roll < 36:
		if on := !r.opts.AppendOnly; r.c.SetAppendOnly(ctx, on) == nil {
			r.opts.AppendOnly, saved = on, on
			if on {
				n = r.c.n
				saved = r.c.Sync() == nil
			}
		}
	case roll < 37:
		if r.c.Close() == nil && r.opts.AppendOnly {
			r.committed, r.durable = n, n
		}
		r.opts.AppendOnly = r.rng.IntN(4) > 0
		r.restart(r.fs.Kill())
	case roll < 39:
		r.restart(r.fs.Kill())
	default:
		r.committed = r.durable
		r.restart(r.fs.PowerLoss(r.rng))
	}
	if saved {
		r.committed, r.durable = max(r.committed, n), max(r.durable, n)
	}
}

var seeds = flag.Uint64("seeds", 6, "how many seeds the crash tests run")

func TestCrashAtEveryStep(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			r := &crashRun{t: t, rng: rand.New(rand.NewPCG(seed, 0)), faults: seed%4 > 0}
			r.opts = Options{AppendOnly: true, Policy: Policy(seed % 3), SegmentSize: 2000}
			r.restart(vfs.NewMem())
			for range 60 {
				r.step()
			}
			// Once the disk works again, so must the journal.
			r.faults = false
			_ = r.c.Flush()
			must(t, r.c.Maintain(t.Context()))
			must(t, r.c.SetAppendOnly(t.Context(), true))
			r.c.commit(t, 1)
			must(t, r.c.Close())
			expectCount(t, r.fs.PowerLoss(nil), r.c.n)
		})
	}
}
