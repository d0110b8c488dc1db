package server

import (
	"fmt"
	"slices"
	"time"

	"skipq/commands"
	"skipq/internal/journal"
)

// journalStats returns the journal's figures, which are zero in memory-only mode,
// and its failure.
func (p *persistence) journalStats() (journal.Stats, error) {
	j := p.journal.Load()
	if j == nil {
		return journal.Stats{}, nil
	}
	return j.Stats(), j.Err()
}

// info fills INFO persistence.
func (p *persistence) info(set func(name string, value any)) {
	state, appendOnly := p.currentState(), p.settings.Get().AppendOnly
	turningOff := p.turningOff.Load() // after the settings and before the stats
	stats, failure := p.journalStats()
	loaded, underWay := p.loaded.Load(), state.underWay()
	if !loaded {
		set("loading_total_bytes", stats.ToLoad)
		set("loading_loaded_bytes", stats.Loaded)
		set("loading_loaded_perc", fmt.Sprintf("%.2f", 100*float64(stats.Loaded)/float64(max(stats.ToLoad, 1))))
	}
	saves, rewrites := state.history[commands.SaveSnapshot], state.history[commands.RewriteSnapshot]
	set("rdb_changes_since_last_save", p.store.Changes()-state.saved.changes)
	set("rdb_bgsave_in_progress", underWay == commands.SaveSnapshot)
	set("rdb_last_save_time", state.saved.at.Unix())
	set("rdb_last_bgsave_status", status(saves.lastFailed))
	set("rdb_last_bgsave_time_sec", saves.lastSeconds())
	set("rdb_current_bgsave_time_sec", state.secondsRunning(commands.SaveSnapshot))
	set("rdb_saves", saves.succeeded)

	// From CONFIG SET appendonly yes until the journal holds the data, one of the
	// two flags is set: that is what operators wait on.
	rewriting := underWay == commands.RewriteSnapshot
	starting := loaded && appendOnly && (turningOff || !stats.Recording)
	set("aof_enabled", appendOnly)
	set("aof_rewrite_in_progress", rewriting)
	set("aof_rewrite_scheduled", !rewriting && (starting || slices.Contains(state.requests, commands.RewriteSnapshot)))
	set("aof_last_rewrite_time_sec", rewrites.lastSeconds())
	set("aof_current_rewrite_time_sec", state.secondsRunning(commands.RewriteSnapshot))
	set("aof_last_bgrewrite_status", status(rewrites.lastFailed))
	set("aof_rewrites", rewrites.succeeded)
	set("aof_last_write_status", status(failure != nil))
	if appendOnly {
		set("aof_current_size", stats.SnapshotSize+stats.JournalSize)
		set("aof_base_size", stats.SnapshotSize)
		set("aof_buffer_length", stats.Unwritten)
		set("journal_unsynced_bytes", stats.Unsynced)
		set("journal_written_bytes", stats.BytesWritten)
		set("journal_writes", stats.Writes)
		set("journal_syncs", stats.Syncs)
		set("journal_errors", stats.Errors)
	}
	set("snapshot_errors", saves.failed+rewrites.failed)
	diskInfo(p.monitor.State(), set)
}

func status(failed bool) string {
	if failed {
		return "err"
	}
	return "ok"
}

func (h snapshotHistory) lastSeconds() int {
	if h.succeeded+h.failed == 0 {
		return -1
	}
	return int(h.lastTook.Seconds())
}

func (s *snapshotState) secondsRunning(kind commands.SnapshotKind) int {
	if s.running != kind {
		return -1
	}
	return int(time.Since(s.started).Seconds())
}
