package server

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"skipq/commands"
	"skipq/internal/config"
	"skipq/internal/cron"
	"skipq/internal/journal"
)

const (
	// scheduleInterval is how often the need for a snapshot is weighed.
	scheduleInterval = 100 * time.Millisecond
	// retryInterval is the wait before a failed snapshot is tried again unasked.
	retryInterval = 5 * time.Second
)

var errStopping = errors.New("the snapshot was given up because the server is stopping")

// mark describes the store at the instant of a snapshot.
type mark struct {
	at      time.Time // when the snapshot ended
	changes uint64
	used    int64 // -1 if this process took no snapshot
}

// snapshotState is what has been asked for, what is running and what has been done.
type snapshotState struct {
	requests []commands.SnapshotKind // at most one of each, oldest first
	running  commands.SnapshotKind
	started  time.Time
	captured mark // by the latest snapshot, finished or not
	saved    mark
	failedAt time.Time // zero if the last snapshot succeeded
	history  [commands.RewriteSnapshot + 1]snapshotHistory
}

type snapshotHistory struct {
	succeeded, failed int64
	lastFailed        bool
	lastTook          time.Duration
}

// underWay returns the kind of snapshot that is running, or about to.
func (s *snapshotState) underWay() commands.SnapshotKind {
	if s.running == commands.NoSnapshot && len(s.requests) > 0 {
		return s.requests[0]
	}
	return s.running
}

func (p *persistence) currentState() snapshotState {
	p.mu.Lock()
	defer p.mu.Unlock()
	state := p.state
	state.requests = slices.Clone(state.requests)
	return state
}

func (p *persistence) unsavedChanges() uint64 {
	saved := p.currentState().saved.changes
	return p.store.Changes() - saved
}

func (p *persistence) rouse() {
	select {
	case p.wake <- struct{}{}:
	default:
	}
}

// Save implements commands.Persistence.
func (p *persistence) Save() error {
	if state := p.currentState(); state.underWay() == commands.SaveSnapshot {
		return commands.ErrSaveInProgress
	}
	return p.snapshot(p.stopping, commands.SaveSnapshot, journal.Paced)
}

// Request implements commands.Persistence.
func (p *persistence) Request(kind commands.SnapshotKind, queue bool) commands.SnapshotKind {
	p.mu.Lock()
	defer p.mu.Unlock()
	underWay := p.state.underWay()
	if (underWay == commands.NoSnapshot || queue && underWay != kind) && !slices.Contains(p.state.requests, kind) {
		p.state.requests = append(p.state.requests, kind)
		p.rouse()
	}
	return underWay
}

// LastSave implements commands.Persistence.
func (p *persistence) LastSave() time.Time { return p.currentState().saved.at }

// run takes the snapshots that are asked for or due, until close.
func (p *persistence) run() {
	go p.monitor.Run(p.stopping)
	for range cron.Every(p.stopping, scheduleInterval, p.wake) {
		if j := p.journal.Load(); j != nil && !p.settings.Get().AppendOnly && j.Stats().AppendOnly {
			p.turnOff(j)
		}
		if kind := p.due(); kind != commands.NoSnapshot {
			_ = p.snapshot(p.stopping, kind, journal.Paced) // The log and INFO have the outcome.
		}
	}
}

// turnOff stops the journal, which may have to wait for a snapshot. If appendonly
// is set again meanwhile, INFO must not call the changes safe.
func (p *persistence) turnOff(j *journal.Journal) {
	p.turningOff.Store(true)
	defer p.turningOff.Store(false)
	if !p.settings.Get().AppendOnly {
		_ = j.SetAppendOnly(p.stopping, false) // Only turning it on can fail.
	}
}

// due returns the kind of snapshot to take now, if any.
func (p *persistence) due() commands.SnapshotKind {
	settings, state := p.settings.Get(), p.currentState()
	if len(state.requests) > 0 {
		return state.requests[0]
	}
	if state.running != commands.NoSnapshot || time.Since(state.failedAt) < retryInterval {
		return commands.NoSnapshot
	}
	changes := p.store.Changes() - state.saved.changes
	if !settings.AppendOnly {
		met := func(rule config.SaveRule) bool {
			return changes >= uint64(max(rule.Changes, 1)) && time.Since(state.saved.at) >= rule.After
		}
		if p.saveFailure.Load() != nil || slices.ContainsFunc(settings.Save, met) {
			return commands.SaveSnapshot
		}
		return commands.NoSnapshot
	}
	j := p.journal.Load()
	if j == nil || !j.Stats().AppendOnly {
		return commands.RewriteSnapshot
	}
	changed := changes > 0 || state.saved.used < 0
	if changed && j.Err() == nil && (p.monitor.WantsSnapshot() || outgrown(settings, j.Stats(), p.store.Used(), state.saved.used)) {
		return commands.RewriteSnapshot
	}
	return commands.NoSnapshot
}

// outgrown reports whether the files are out of proportion to the data: the
// journal has grown, or the data has shrunk to well under what the snapshot holds.
func outgrown(settings *config.Settings, files journal.Stats, used, usedAtSnapshot int64) bool {
	if settings.AutoRewritePercentage == 0 {
		return false
	}
	grown := files.JournalSize >= settings.AutoRewriteMinSize &&
		float64(files.JournalSize) >= float64(files.SnapshotSize)*float64(settings.AutoRewritePercentage)/100
	shrunk := files.SnapshotSize >= settings.AutoRewriteMinSize &&
		used < files.SnapshotSize/2 && (usedAtSnapshot < 0 || used < usedAtSnapshot/2)
	return grown || shrunk
}

// capture is the journal's Source.
func (p *persistence) capture(cut func()) (journal.State, error) {
	var captured mark
	snapshot, err := p.store.Snapshot(func() {
		cut()
		captured = mark{changes: p.store.Changes(), used: p.store.Used()}
	})
	if err != nil {
		return nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.state.captured = captured
	return snapshot, nil
}

// snapshot takes a snapshot, after any that is running. If appendonly has just
// been turned on, the journal starts from it.
func (p *persistence) snapshot(ctx context.Context, kind commands.SnapshotKind, pace journal.Pace) error {
	p.saving.Lock()
	defer p.saving.Unlock()
	if ctx.Err() != nil {
		return errStopping
	}
	defer p.monitor.Replacing()()
	p.begin(kind)
	j, err := p.openLate()
	switch {
	case err != nil:
		p.store.SetLog(absentLog{&p.saveFailure})
	case p.settings.Get().AppendOnly && !j.Stats().AppendOnly:
		err = j.SetAppendOnly(ctx, true)
	default:
		err = j.Snapshot(ctx, pace)
	}
	took := p.end(kind, err)
	switch {
	case err == nil:
		p.saveFailure.Store(nil)
		p.log.Info().Int64("bytes", j.Stats().SnapshotSize).Stringer("took", took.Round(time.Millisecond)).Msg("wrote a snapshot")
		return nil
	case errors.Is(err, context.Canceled):
		return errStopping
	}
	err = fmt.Errorf("cannot write a snapshot: %w", err)
	p.log.Error().Err(err).Msg("the snapshot failed; the data that was on the disk is untouched")
	p.saveFailure.Store(&err)
	// In this order, a change of settings meanwhile cannot leave the failure set.
	if !p.dependsOnSnapshots(p.settings.Get()) {
		p.saveFailure.Store(nil)
	}
	return err
}

// dependsOnSnapshots reports whether commands are to be refused while snapshots fail.
// Setting appendonly ends that only once the journal has started.
func (p *persistence) dependsOnSnapshots(settings *config.Settings) bool {
	stats, _ := p.journalStats()
	journaled := settings.AppendOnly && stats.AppendOnly
	return !journaled && len(settings.Save) > 0 && settings.StopOnSaveError
}

func (p *persistence) begin(kind commands.SnapshotKind) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.state
	s.running, s.started = kind, time.Now()
	s.requests = slices.DeleteFunc(s.requests, func(k commands.SnapshotKind) bool { return k == kind })
}

func (p *persistence) end(kind commands.SnapshotKind, err error) time.Duration {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, now := &p.state, time.Now()
	h := &s.history[kind]
	s.running, h.lastFailed, h.lastTook = commands.NoSnapshot, err != nil, now.Sub(s.started)
	if err != nil {
		s.failedAt = now
		h.failed++
	} else {
		s.saved, s.failedAt = s.captured, time.Time{}
		s.saved.at = now
		h.succeeded++
	}
	return h.lastTook
}
