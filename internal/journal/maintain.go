package journal

import (
	"context"
	"errors"
	"time"

	"skipq/internal/cron"
)

const (
	// tick is how long a record that nobody commits may stay in memory, and how
	// often a full disk is tried.
	tick       = 100 * time.Millisecond
	maxBackoff = 5 * time.Second
	// ticksPerLook spaces out the look for deleted files, which lists the directory.
	ticksPerLook = 10
)

// Start begins the background work. Each kind has a goroutine of its own, so that
// a slow sync or a long repair holds up nothing else.
func (j *Journal) Start() {
	ctx, stop := context.WithCancel(context.Background())
	j.stop = stop
	// The first two leave their failures in Err.
	j.workers.Go(func() {
		for range cron.Every(ctx, tick, j.buffer.Filled()) {
			_ = j.Flush()
		}
	})
	j.workers.Go(func() {
		for range cron.Every(ctx, time.Second, nil) {
			if Policy(j.policy.Load()) != SyncNever {
				_ = j.Sync()
			}
		}
	})
	j.workers.Go(func() { j.keepMaintaining(ctx) })
}

func (j *Journal) keepMaintaining(ctx context.Context) {
	var notBefore time.Time
	backoff, ticks := tick, 0
	for now := range cron.Every(ctx, tick, nil) {
		if now.Before(notBefore) {
			continue
		}
		ticks++
		if err := j.maintain(ctx, ticks%ticksPerLook == 0); err == nil {
			backoff = tick
		} else if ctx.Err() == nil {
			backoff = min(2*backoff, maxBackoff)
			notBefore = time.Now().Add(backoff)
			j.opts.Log.Warn().Err(err).Stringer("retry_in", backoff).Msg("cannot repair the journal, or start its next segment")
		}
	}
}

// Maintain repairs a journal that is broken or whose files have gone, or starts a
// new segment if the current one has reached its size. Start does so as needed.
func (j *Journal) Maintain(ctx context.Context) error { return j.maintain(ctx, true) }

func (j *Journal) maintain(ctx context.Context, lookForFiles bool) error {
	j.maintaining.Lock()
	defer j.maintaining.Unlock()
	j.writing.Lock()
	broken, full, current := j.broken, j.full, j.current
	j.writing.Unlock()
	switch {
	case broken != nil || lookForFiles && j.breakIfDeleted():
		return j.snapshot(ctx, Hurried)
	case full == nil && current != nil && current.size.Load() >= j.opts.SegmentSize:
		if _, err := j.rotate(); err != nil {
			return err
		}
		j.dir.markSwept(j.manifest)
	}
	return nil
}

var errAbandoned = errors.New("the journal failed meanwhile")

// rotate continues the journal in a new segment, and returns that. Commits go on
// throughout: the new segment is ready, and in the manifest, before the switch.
// It may fail at any step and be called again. The caller holds j.maintaining.
func (j *Journal) rotate() (*segment, error) {
	// This completes an earlier rotation, so that only the current segment is unfinished.
	if err := j.Sync(); err != nil {
		return nil, err
	}
	old := j.currentSegment()
	if old == nil {
		return nil, errAbandoned
	}
	m := j.manifest
	m.active, m.last = old.header.Number, old.header.Number+1
	// The format carries over, since raising it again would cost a commit a sync.
	s, err := j.dir.createSegment(m.last, m.origin, old.format.Load())
	if err != nil {
		return nil, err
	}
	j.lastNumber = max(j.lastNumber, m.last)
	if err := j.setManifest(m); err != nil {
		return nil, errors.Join(err, s.file.Close())
	}

	j.writing.Lock()
	if j.current != old {
		j.writing.Unlock()
		return nil, errors.Join(errAbandoned, s.file.Close())
	}
	j.next = s
	j.writing.Unlock()
	if err := j.Sync(); err != nil {
		return nil, err
	}
	m.active = m.last
	return s, j.setManifest(m)
}

func (j *Journal) currentSegment() *segment {
	j.writing.Lock()
	defer j.writing.Unlock()
	return j.current
}

// SetAppendOnly starts or stops keeping records. Starting takes a snapshot, and
// the journal holds the data only once that has succeeded. Stopping leaves the
// directory with the data as of that moment, until the next snapshot.
func (j *Journal) SetAppendOnly(ctx context.Context, on bool) error {
	j.maintaining.Lock()
	defer j.maintaining.Unlock()
	if on == j.appendOnly.Load() {
		return nil
	}
	if !on {
		// A failing disk is a reason to turn the journal off, not an obstacle.
		if err := j.stopAppending(); err != nil {
			j.opts.Log.Warn().Err(err).Msg("the journal was turned off with its last records unwritten")
		}
		return nil
	}
	j.appendOnly.Store(true)
	err := j.snapshot(ctx, Paced)
	if err != nil {
		_ = j.stopAppending() // No manifest names what it would write.
	}
	return err
}
