package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"
	"time"

	"skipq/internal/journal"
	"skipq/internal/journal/frame"
	"skipq/internal/journal/vfs"
	"skipq/internal/replica/raftlog"
	"skipq/internal/store"
)

const checkUsage = `Usage: skipq check DIR [--salvage NEW-DIR] [--skip-damage yes|no]

Loads a data directory as a server would, and reports on it. DIR is never
changed, and no server may be using it.

  --salvage NEW-DIR     write what can be read into a new or empty directory
  --skip-damage yes|no  salvage the intact records after a fault too (default: no)

The exit status is 0 if a server can start from DIR, or with --salvage from
NEW-DIR, and 1 if not.
`

// mostFaultsShown keeps the report on a ruined directory readable.
const mostFaultsShown = 20

type checkArgs struct {
	dir, salvageTo string
	reach          journal.ExtraShards
	help           bool
}

// runCheck is "skipq check".
func runCheck(ctx context.Context, args []string, stdout, _ io.Writer) error {
	opts, err := parseCheckArgs(args)
	switch {
	case err != nil:
		return fmt.Errorf("%w; see skipq check --help", err)
	case opts.help:
		_, err = io.WriteString(stdout, checkUsage)
	case raftlog.HasData(vfs.OS{}, opts.dir):
		err = checkReplica(ctx, opts, stdout)
	case opts.salvageTo != "":
		err = salvage(ctx, opts, stdout)
	default:
		err = check(ctx, opts.dir, stdout)
	}
	switch {
	case errors.Is(err, vfs.ErrLocked):
		return fmt.Errorf("%w; stop the server, or check a copy", err)
	case errors.As(err, new(*frame.VersionError)):
		return fmt.Errorf("%w; upgrade skipq to the release that wrote it", err)
	}
	return err
}

func parseCheckArgs(args []string) (opts checkArgs, err error) {
	for len(args) > 0 {
		arg := args[0]
		args = args[1:]
		name, value, hasValue := strings.Cut(arg, "=")
		switch {
		case arg == "--help" || arg == "-h":
			return checkArgs{help: true}, nil
		case !strings.HasPrefix(arg, "-") && opts.dir == "":
			opts.dir = arg
			continue
		case name != "--salvage" && name != "--skip-damage":
			if flagName.MatchString(name) {
				return opts, unknownFlag(name, "--salvage", "--skip-damage")
			}
			return opts, fmt.Errorf("unexpected argument %q", arg)
		case !hasValue && len(args) > 0 && !strings.HasPrefix(args[0], "--"):
			value, args = args[0], args[1:]
		}
		switch {
		case value == "":
			return opts, fmt.Errorf("%s needs a value", name)
		case name == "--salvage":
			opts.salvageTo = value
		case strings.EqualFold(value, "yes"), strings.EqualFold(value, "no"):
			opts.reach = journal.ExtraShards(strings.EqualFold(value, "yes"))
		default:
			return opts, errors.New("--skip-damage takes yes or no")
		}
	}
	if opts.dir == "" {
		return opts, errors.New("name the directory to check")
	}
	if opts.reach == journal.PastDamage && opts.salvageTo == "" {
		return opts, errors.New("--skip-damage needs --salvage")
	}
	return opts, nil
}

func check(ctx context.Context, dir string, out io.Writer) error {
	data := store.New(time.Now)
	report, err := journal.Check(ctx, vfs.OS{}, dir, data.Apply)
	for _, f := range report.Files {
		fmt.Fprintf(out, "%s: ok, %d records in %d bytes\n", f.Path, f.Records, f.Size)
		if f.Torn > 0 {
			fmt.Fprintf(out, "%s: a torn tail of %d bytes at offset %d, which the next start trims\n", f.Path, f.Torn, f.Size)
		}
	}
	if errors.Is(err, journal.ErrMissing) || errors.As(err, new(*frame.Damage)) {
		return fmt.Errorf("%w; restore a backup, or copy what is intact with: skipq check %s --salvage NEW-DIR", err, dir)
	}
	if err != nil {
		return err
	}
	for _, name := range report.Leftovers {
		fmt.Fprintf(out, "%s: not in use; the next snapshot removes it\n", name)
	}
	fmt.Fprintf(out, "%s is sound. Keys: %d.\n", dir, countKeys(data))
	return nil
}

func mustBeEmpty(dir string) error {
	names, err := vfs.OS{}.List(dir)
	if len(names) > 0 {
		return fmt.Errorf("%s is not empty; salvage writes only into a new directory", dir)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func salvage(ctx context.Context, opts checkArgs, out io.Writer) error {
	if err := mustBeEmpty(opts.salvageTo); err != nil {
		return err
	}
	data := store.New(time.Now)
	faults, err := journal.Salvage(ctx, vfs.OS{}, opts.dir, opts.reach, data.Apply)
	if err != nil {
		return err
	}
	for _, fault := range faults[:min(len(faults), mostFaultsShown)] {
		fmt.Fprintln(out, fault)
	}
	if err := writeDirectory(ctx, opts.salvageTo, data); err != nil {
		return err
	}
	fmt.Fprintf(out, "Faults: %d. Keys salvaged into %s: %d.\n", len(faults), opts.salvageTo, countKeys(data))
	if len(faults) > 0 && opts.reach == journal.UpToDamage {
		fmt.Fprintln(out, "Reading stops at a damaged or missing snapshot or segment. --skip-damage yes reads on.")
	}
	return nil
}

// writeDirectory makes a data directory that holds data.
func writeDirectory(ctx context.Context, dir string, data *store.Store) error {
	source := func(cut func()) (journal.State, error) { return data.Snapshot(cut) }
	j, err := journal.Open(journal.Options{FS: vfs.OS{}, Dir: dir, Source: source})
	if err != nil {
		return err
	}
	_, err = j.Recover(ctx, func([]byte) error { return errors.New("another process has put data here") })
	if err == nil {
		err = j.Snapshot(ctx, journal.Hurried)
	}
	return errors.Join(err, j.Close())
}

func countKeys(data *store.Store) (total int) {
	tx := data.NewTx()
	tx.LockWhenFree(store.AllShards)
	defer tx.Unlock()
	for db := range store.Databases {
		keys, _ := tx.DB(db).Size()
		total += keys
	}
	return total
}
