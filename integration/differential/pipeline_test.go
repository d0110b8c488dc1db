package differential

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
	"skipq/internal/testkit/testseed"
)

// On a large set, ZADD and ZREM read ahead in their pipeline. Whatever they find
// there, and wherever a read cuts it, the answers must be those of Redis.
func TestLongPipelinesOnALargeSet(t *testing.T) {
	t.Parallel()
	const members = 30_000
	rng := testseed.Rand(t)
	var (
		wire     strings.Builder
		commands [][]string
	)
	send := func(args ...string) {
		commands = append(commands, args)
		wire.WriteString(harness.Encode(args...))
	}
	member := func() string { return fmt.Sprintf("%040d", rng.IntN(3*members)) }
	score := func() string { return strconv.Itoa(rng.IntN(members)) }
	kinds := []func(){
		func() { send("ZADD", "big", score(), member()) },
		func() { send("ZREM", "big", member()) },
		func() { send("ZADD", "big", "GT", "CH", score(), member()) },
		func() { send("ZADD", "big", score(), member(), score(), member()) },
		func() { send("ZADD", "big", "nonsense", member()) },
		func() { send("ZADD", "other", score(), member()) },
		func() { send("ZADD", "big", "1", "a", "2", "b", "3", "c", "4", member()) },
		func() { send("ZRANK", "big", member()) },
		func() { send("ZPOPMIN", "big") },
		func() { send("BZPOPMIN", "missing", "0.001") },
		func() {
			commands = append(commands, []string{"inline ZCARD"})
			wire.WriteString("\r\nZCARD big\r\n")
		},
	}
	for range members {
		kinds[0]()
	}
	for range 100 {
		for kind, left := kinds[rng.IntN(4)], rng.IntN(150); left > 0; left-- {
			kind()
		}
		kinds[rng.IntN(len(kinds))]()
	}
	send("ZRANGE", "big", "0", "-1")
	send("ZADD", "big", "1", "last")
	commands = append(commands, []string{"a broken frame"})
	wire.WriteString("*4\r\n$4\r\nZADD\r\n$3\r\nbig\r\n$x\r\n")

	ours, theirs := harness.Start(t, harness.Options{}).Dial(), harness.Redis(t).Dial()
	ours.SendRaw(wire.String())
	theirs.SendRaw(wire.String())
	for i, args := range commands {
		if got, want := ours.Reply(), theirs.Reply(); got != want {
			t.Fatalf("command %d, %q: got %.100q, want %.100q", i, args, got, want)
		}
	}
}
