package migrate

import (
	"context"
	"errors"

	"github.com/redis/go-redis/v9"
)

// execReads runs a pipeline, and leaves to the caller the errors that only say
// that a key is missing or of another type.
func execReads(ctx context.Context, pipe redis.Pipeliner) error {
	cmds, err := pipe.Exec(ctx)
	return firstError(cmds, err, func(err error) bool { return errors.Is(err, redis.Nil) || changedKind(err) })
}

// firstError takes the results of a pipeline and returns the first error that is not to be ignored.
func firstError(cmds []redis.Cmder, err error, ignore func(error) bool) error {
	if err == nil || !ignore(err) {
		return err
	}
	for _, cmd := range cmds {
		if err := cmd.Err(); err != nil && !ignore(err) {
			return err
		}
	}
	return nil
}

func wrongType(err error) bool { return redis.HasErrorPrefix(err, "WRONGTYPE") }

func noSuchKey(err error) bool { return redis.HasErrorPrefix(err, "no such key") }

// changedKind reports an error which says that a key, or a group, is not what it was.
func changedKind(err error) bool {
	return wrongType(err) || noSuchKey(err) || redis.HasErrorPrefix(err, "NOGROUP")
}
