package reserve

import (
	"bytes"
	"slices"

	"skipq/resp"
)

// shortStream is the highest cap of a stream that holds one job's results. No
// backlog is kept so short.
const shortStream = 100

// streamWorkers is what the workers do that read streams or report to them: those of
// a consumer group, BullMQ's and RQ's. Reading, claiming and acknowledging need no
// rule, since they are never refused.
var streamWorkers = Rules{Transaction: classOfFinish, Command: classOfReport, Script: classOfLockScript}

func classOfFinish(all, growing []Command) Class {
	switch reports := Has(growing, "xadd"); {
	case Has(all, "xack"), reports && Has(all, "zrem", "lrem", "xdel"):
		return Result
	case !reports && slices.ContainsFunc(all, isOnRQWorker):
		return InFlight
	}
	return NewWork
}

// isOnRQWorker goes by a prefix that no setting changes. An RQ worker updates its own
// record with each step of a job, and nothing else tells those steps from an enqueue.
func isOnRQWorker(c Command) bool {
	return c.Is("hset", "hincrby", "expire") && bytes.HasPrefix(c.Args[1], []byte("rq:worker:"))
}

func classOfReport(c Command) Class {
	switch {
	case c.Is("hset") && setsOnly(c, "last_heartbeat"):
		return InFlight
	case c.Is("xgroup|create", "xgroup|createconsumer") && isShort(c), c.Is("xadd") && isCappedShort(c.Args[2:]):
		return Result
	}
	return NewWork
}

// classOfLockScript knows the scripts by which a worker keeps a job: they renew its
// lock, look for stalled jobs under a timed mark, or note its progress.
func classOfLockScript(_ string, first Command) Class {
	switch {
	case first.Is("set") && len(first.Args) == 5 && bytes.EqualFold(first.Args[3], []byte("px")) && isShort(first):
		return InFlight
	case first.Is("hset") && setsOnly(first, "progress"):
		return Result
	}
	return NewWork
}

func setsOnly(hset Command, field string) bool {
	return len(hset.Args) == 4 && string(hset.Args[2]) == field && isShort(hset)
}

func isShort(c Command) bool {
	return !slices.ContainsFunc(c.Args, func(arg []byte) bool { return len(arg) > ShortValue })
}

// isCappedShort reports whether XADD's options start with a MAXLEN of at most shortStream.
func isCappedShort(options [][]byte) bool {
	length := options[1]
	if string(length) == "~" || string(length) == "=" {
		length = options[2]
	}
	n, ok := resp.ParseInt(length)
	return bytes.EqualFold(options[0], []byte("maxlen")) && ok && n <= shortStream
}
