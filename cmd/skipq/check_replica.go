package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"skipq/internal/journal"
	"skipq/internal/journal/frame"
	"skipq/internal/journal/vfs"
	"skipq/internal/replica/raftlog"
	"skipq/internal/store"
)

// checkReplica is "skipq check" for the directory of a node of a group. To salvage
// one is to copy all of it, for a single node; the cure for damage is another node.
func checkReplica(ctx context.Context, opts checkArgs, out io.Writer) error {
	if opts.salvageTo != "" {
		if err := mustBeEmpty(opts.salvageTo); err != nil {
			return err
		}
	}
	// Any other failure to lock means a read-only copy, which needs no lock.
	if lock, err := (vfs.OS{}).Lock(filepath.Join(opts.dir, journal.LockName)); err == nil {
		defer lock.Close()
	} else if errors.Is(err, vfs.ErrLocked) {
		return err
	}
	data := store.New(time.Now)
	report, err := raftlog.Check(ctx, vfs.OS{}, opts.dir, data.Apply)
	if errors.As(err, new(*journal.FileError)) && !errors.As(err, new(*frame.VersionError)) {
		return fmt.Errorf("%w; this is a node of a group: start it with an empty directory, and it will copy the group's data", err)
	}
	if err != nil {
		return err
	}
	for _, name := range report.Files {
		fmt.Fprintf(out, "%s: ok\n", filepath.Join(opts.dir, raftlog.Subdirectory, name))
	}
	if report.Torn > 0 {
		fmt.Fprintf(out, "The log has a torn tail of %d bytes, which the next start trims.\n", report.Torn)
	}
	fmt.Fprintf(out, "Node %d of group %x. Snapshot at entry %d, committed to %d, last entry %d of term %d.\n",
		report.ID, report.Snapshot.Group, report.Snapshot.Index, report.Committed, report.Last, report.LastTerm)
	fmt.Fprintf(out, "%s is sound. Keys: %d.\n", opts.dir, countKeys(data))
	if opts.salvageTo == "" {
		return nil
	}
	if err := writeDirectory(ctx, opts.salvageTo, data); err != nil {
		return err
	}
	fmt.Fprintf(out, "Copied them into %s, for a single node or as the seed of a new group.\n", opts.salvageTo)
	return nil
}
