package commands

import (
	"bytes"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"skipq/resp"
)

// These rules go by the shape of what is sent. Key names would not do: clients
// choose them, and prefix them as they please.

// claimOf returns the claim of a transaction, or of one command.
func claimOf(commands []queuedCommand) claim {
	var grows []queuedCommand
	for _, q := range commands {
		if q.cmd.has(denyOOM) {
			grows = append(grows, q)
		}
	}
	has := func(names ...string) bool {
		return slices.ContainsFunc(commands, func(q queuedCommand) bool { return q.is(names...) })
	}
	hasOnKey := func(name string) bool {
		return slices.ContainsFunc(commands, func(q queuedCommand) bool {
			return q.is(name) && bytes.Equal(q.args[1], grows[0].args[1])
		})
	}
	switch {
	case len(grows) == 2 && recordsDelivery(grows[0], grows[1]):
		return custody
	case len(grows) == 1 && has("zrem", "hdel", "lrem"):
		// A job moves: from the record of deliveries back to its queue, say.
		return custody
	case len(grows) == 1 && grows[0].is("set", "setex", "psetex") && hasOnKey("publish"):
		// A result is stored and announced.
		return outcome
	case len(grows) == 1 && has("get") && hasOnKey(groupCounters[grows[0].cmd.name]):
		return outcome
	}
	least := custody
	for _, q := range grows {
		least = min(least, q.claim())
	}
	return least
}

// groupCounters maps each way in which a result joins its group to the command
// that then counts the group, against a total that is read with GET.
var groupCounters = map[string]string{"zadd": "zcount", "rpush": "llen"}

var scriptCall = regexp.MustCompile(`redis\.p?call\(\s*['"](\w+)`)

// claimOfScript returns the claim of a script at its first write. What it will
// go on to do is read off its source.
func claimOfScript(source string, first queuedCommand) claim {
	counter, joins := groupCounters[first.cmd.name]
	if !joins {
		return first.claim()
	}
	calls := make(map[string]bool)
	for _, match := range scriptCall.FindAllStringSubmatch(source, -1) {
		calls[strings.ToLower(match[1])] = true
	}
	if calls[counter] && calls["get"] {
		return outcome
	}
	return first.claim()
}

func (q queuedCommand) is(names ...string) bool { return slices.Contains(names, q.cmd.name) }

// recordsDelivery reports whether two commands file one job under one tag: its
// time in a sorted set and its body in a hash.
func recordsDelivery(index, body queuedCommand) bool {
	return index.is("zadd") && len(index.args) == 4 && body.is("hset") && len(body.args) == 4 &&
		bytes.Equal(index.args[3], body.args[2])
}

// claim returns the claim of a command by itself.
func (q queuedCommand) claim() claim {
	const shortValue = 512
	switch args := q.args; q.cmd.name {
	case "lmove", "blmove", "rpoplpush", "brpoplpush":
		return custody
	case "set":
		if len(args[2]) <= shortValue && isLock(args[3:]) {
			return custody
		}
		// A task that starts a group stores its total.
		if _, isCount := resp.ParseInt(args[2]); isCount && len(args) == 5 && bytes.EqualFold(args[3], []byte("ex")) {
			return outcome
		}
	case "sadd":
		// A worker that starts adds its queues to the routing table.
		if len(args) == 3 && len(args[2]) <= shortValue {
			return outcome
		}
	case "lpush", "rpush":
		if len(args) == 3 && sentByWorker(args[2]) {
			return outcome
		}
	}
	return newWork
}

// isLock reports whether SET's options are NX and an expiry, in either order.
func isLock(options [][]byte) bool {
	isNX := func(option []byte) bool { return bytes.EqualFold(option, []byte("nx")) }
	return len(options) == 3 && (isNX(options[0]) || isNX(options[2]))
}

// sentByWorker reports whether a message's headers show that it answers a
// control request, or carries on from a task: a retry, the next link of a chain
// or the callback of a chord.
func sentByWorker(message []byte) bool {
	headers := gjson.GetBytes(message, "headers")
	return headers.Get("ticket").Type == gjson.String || headers.Get("parent_id").Type == gjson.String ||
		headers.Get("retries").Int() > 0
}
