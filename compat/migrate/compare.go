package migrate

import (
	"context"
	"fmt"
	"strings"

	"github.com/redis/go-redis/v9"
)

// deadlineSlack is how far apart, in milliseconds, two readings of one deadline
// may be. Each is the sum of two replies that were not made at the same instant.
const deadlineSlack = 1000

func (d *database) compare(ctx context.Context) error {
	if err := d.walk(ctx, d.compareSmall, d.compareLarge); err != nil {
		return err
	}
	return scan(ctx, d.target, func(names []string) error { return d.findExtras(ctx, names) })
}

func (d *database) compareSmall(ctx context.Context, keys []*key) error {
	tx := d.target.TxPipeline()
	now := tx.Time(ctx)
	outlines, probes := make([]outline, len(keys)), make([]*redis.Cmd, len(keys))
	for i, k := range keys {
		if k.readable() {
			outlines[i] = queueOutline(ctx, tx, now, k)
			probes[i] = tx.Do(ctx, k.kind.probe(k.name, k.value)...)
		}
	}
	if err := execReads(ctx, tx); err != nil {
		return fmt.Errorf("reading the target: %w", err)
	}
	for i, k := range keys {
		d.judge(k, outlines[i], k.readable() && k.kind.holds(k.value, probes[i]))
	}
	return nil
}

func (d *database) compareLarge(ctx context.Context, k *key) error {
	held := true
	err := d.readLarge(ctx, k, func(p piece) error {
		pipe := d.target.Pipeline()
		probe := pipe.Do(ctx, k.kind.probe(k.name, p)...)
		err := execReads(ctx, pipe)
		held = held && k.kind.holds(p, probe)
		return err
	})
	if err != nil {
		return err
	}
	var found outline
	if k.readable() {
		tx := d.target.TxPipeline()
		found = queueOutline(ctx, tx, tx.Time(ctx), k)
		if err := execReads(ctx, tx); err != nil {
			return fmt.Errorf("reading the target: %w", err)
		}
	}
	d.judge(k, found, held)
	return nil
}

// An outline is what the target says of a key, but for its elements.
type outline struct {
	now         *redis.TimeCmd
	length, ttl *redis.Cmd
}

func queueOutline(ctx context.Context, tx redis.Pipeliner, now *redis.TimeCmd, k *key) outline {
	return outline{now: now, length: tx.Do(ctx, k.kind.length, k.name), ttl: tx.Do(ctx, "PTTL", k.name)}
}

// judge reports on k, given whether the target holds each of its elements.
func (d *database) judge(k *key, found outline, held bool) {
	if k.obstacle != nil {
		d.problem(k.name, k.obstacle.Error())
	}
	if !k.readable() {
		return
	}
	at, exists := deadline(found.now, found.ttl)
	sameValue := held && found.length.Val() == k.length
	sameDeadline := max(at-k.deadline, k.deadline-at) <= deadlineSlack
	switch {
	case !exists && k.deadline != 0 && k.deadline-deadlineSlack <= found.now.Val().UnixMilli():
		// It expired between the two reads.
	case !exists:
		d.problem(k.name, "it is missing from the target, so it was written or removed during the import")
	case sameValue && sameDeadline:
		d.run.report.Matching++
	case d.copied.has(k.name):
		d.problem(k.name, "it has changed on one of the servers since it was copied")
	case d.run.Overwrite:
		d.problem(k.name, errChanging.Error())
	default:
		d.problem(k.name, "the target already has a different key of this name, which was not overwritten")
	}
}

// findExtras looks for keys of the target that the source lacks. One that was
// copied may be a queue that the source's workers have emptied since.
func (d *database) findExtras(ctx context.Context, names []string) error {
	source, target := d.source.Pipeline(), d.target.Pipeline()
	inSource, ttls := make([]*redis.IntCmd, len(names)), make([]*redis.Cmd, len(names))
	for i, name := range names {
		inSource[i], ttls[i] = source.Exists(ctx, name), target.Do(ctx, "PTTL", name)
	}
	if _, err := source.Exec(ctx); err != nil {
		return fmt.Errorf("reading the source: %w", err)
	}
	if _, err := target.Exec(ctx); err != nil {
		return fmt.Errorf("reading the target: %w", err)
	}
	for i, name := range names {
		ttl, _ := ttls[i].Int64()
		expiring := ttl != -1 && ttl <= deadlineSlack
		switch {
		case inSource[i].Val() == 1 || expiring || strings.HasPrefix(name, stagingPrefix):
		case d.copied.has(name):
			d.problem(name, "it has left the source since it was copied")
		default:
			d.run.report.Foreign++
		}
	}
	return nil
}

func (d *database) problem(name, reason string) {
	d.run.report.Problems = append(d.run.report.Problems, Problem{d.number, name, reason})
}
