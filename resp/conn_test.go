package resp

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
)

func TestPipeline(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		big := strings.Repeat("x", 200_000)
		request := "*2\r\n$4\r\necho\r\n$200000\r\n" + big + "\r\ndeliver\r\ndrain\r\nearly\r\nquit\r\necho late\r\n"
		reply := "+" + big + "\r\n*2\r\n:1\r\n:2\r\n+mail\r\n+mail\r\n+OK\r\n+early\r\n+OK\r\n"
		client.send(request)
		client.expect(reply)
		client.expectClosed()
		receive(t, server.closed)
		eventually(t, "the traffic is counted", func() bool {
			in, out := f.Traffic()
			return int(in) == len("echo hi\r\n"+request) && int(out) == len("+hi\r\n"+reply)
		})
	})
}

func TestPeerThatWritesEverythingFirst(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		const count = 120
		var want strings.Builder
		for i := range count {
			word := fmt.Sprintf("%0100000d", i)
			client.send("*2\r\n$4\r\necho\r\n$100000\r\n" + word + "\r\n")
			want.WriteString("+" + word + "\r\n")
		}
		eventually(t, "all have run", func() bool { return server.commands.Load() == count+1 })
		client.expect(want.String())
		eventually(t, "the buffers are given back", func() bool {
			stats := server.Stats()
			return stats.Output == 0 && stats.QueryFree <= idleBuffer
		})
	})
}

func TestHalfClosedPeerGetsItsReplies(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		client.send("fill 8000000\r\necho last\r\necho cut")
		client.closeWrite()
		client.expect(zeros(8000000) + "+last\r\n")
		client.expectClosed()
		receive(t, server.closed)
	})
}

func TestPark(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		client.send("echo before\r\npark\r\necho after\r\n")
		client.expect("+before\r\n")
		client.send("echo later\r\n")
		eventually(t, "input is buffered", func() bool { return server.Stats().QueryBuffer == 24 })
		server.Deliver([]byte("+mail\r\n"))
		client.expect("+mail\r\n")
		if server.Gone() {
			t.Error("a parked client is Gone")
		}
		server.Unpark([]byte("+job\r\n"))
		client.expect("+job\r\n+after\r\n+later\r\n")

		receive(t, server.waiting)
		client.send("park\r\necho never\r\n")
		receive(t, server.waiting)
		must(t, client.Close())
		receive(t, server.closed)
		if n := server.commands.Load(); n != 6 {
			t.Errorf("%d commands ran, want 6", n)
		}
	})
}

func TestNoWakeUpIsLost(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		for i := range 300 {
			client.send("park\r\n")
			receive(t, server.waiting)
			if i%30 == 0 {
				time.Sleep(time.Duration(i) * 10 * time.Microsecond) // around the moment that a loop falls asleep
			}
			server.Unpark([]byte("+job\r\n"))
			client.expect("+job\r\n")
		}
	})
}

func TestDetachedCommandHoldsUpNobody(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		client.send("echo a\r\nslow b\r\necho c\r\n")
		receive(t, server.waiting)
		client.send("echo d\r\n")
		server.Deliver([]byte("+mail\r\n"))
		other, _ := f.connect()
		other.send("echo overwrites-the-shared-buffer\r\n")
		other.expect("+overwrites-the-shared-buffer\r\n")
		close(server.resume)
		client.expect("+a\r\n+b\r\n+mail\r\n+c\r\n+d\r\n")
	})
}

func TestGoneSeesPastUnreadInput(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		client.send("slow a\r\n")
		receive(t, server.waiting)
		defer close(server.resume)
		client.send("echo unread\r\n")
		if server.Gone() {
			t.Error("Gone before the hang-up")
		}
		must(t, client.Close())
		eventually(t, "Gone", server.Gone)
	})
}

func TestProtocolErrorClosesOneConnection(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		other, _ := f.connect()
		client, server := f.connect()
		client.send("echo a\r\n*1\r\n$-2\r\necho b\r\n")
		client.expect("+a\r\n-ERR Protocol error: invalid bulk length\r\n")
		client.expectClosed()
		receive(t, server.closed)
		f.expectDrop(errLength)
		other.send("echo still\r\n")
		other.expect("+still\r\n")
	})
}

func TestQueryBufferLimit(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		for start, reply := range map[string]string{
			"*1\r\n$5000\r\n": "-ERR Protocol error: query buffer limit exceeded\r\n",
			"park\r\n":        "",
		} {
			client, server := f.connect()
			server.SetLimits(Limits{QueryBuffer: 1000})
			client.send(start + zeros(1001))
			client.expect(reply)
			client.expectClosed()
			f.expectDrop(errQueryBuffer)
		}
	})
}

func TestOutputLimits(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		client, server := f.connect()
		server.SetLimits(Limits{OutputHard: 1000})
		client.send("fill 990\r\n")
		client.expect(zeros(990))
		client.send("fill 1001\r\n")
		client.expectClosed()
		f.expectDrop(ErrOutputLimit)

		_, server = f.connect()
		server.SetLimits(Limits{OutputHard: 1 << 20})
		message := make([]byte, 256<<10)
		eventually(t, "a subscriber that never reads is dropped", func() bool {
			server.Deliver(message)
			return server.Gone()
		})
		f.expectDrop(ErrOutputLimit)

		client, server = f.connect()
		server.SetLimits(Limits{OutputSoft: 1000, OutputSoftTime: 100 * time.Millisecond})
		start := time.Now()
		client.send("fill 16000000\r\n")
		f.expectDrop(ErrOutputLimit)
		if elapsed := time.Since(start); elapsed < 100*time.Millisecond {
			t.Errorf("dropped after only %v above the soft limit", elapsed)
		}
	})
}

func TestEndingPeerThatNeverReadsIsDropped(t *testing.T) {
	eachTransport(t, func(_ *testing.T, f *fixture) {
		f.timeouts.flush = 20 * time.Millisecond
		client, _ := f.connect()
		client.send("fill 16000000\r\nquit\r\n")
		f.expectDrop(errFlushTimeout)
	})
}

func (f *fixture) expectDrop(want error) {
	f.t.Helper()
	if reason := receive(f.t, f.dropped); !errors.Is(reason, want) {
		f.t.Errorf("dropped for %v, want %v", reason, want)
	}
}

func TestIdleLimit(t *testing.T) {
	eachTransport(t, func(t *testing.T, f *fixture) {
		limits := Limits{Idle: 30 * time.Millisecond}
		parked, waiter := f.connect()
		parked.send("park\r\n")
		receive(t, waiter.waiting)
		waiter.SetLimits(limits)
		busy, script := f.connect()
		busy.send("slow done\r\n")
		receive(t, script.waiting)
		script.SetLimits(limits)

		idle, server := f.connect()
		start := time.Now()
		server.SetLimits(limits)
		idle.expectClosed()
		if elapsed := time.Since(start); elapsed < limits.Idle {
			t.Errorf("closed after only %v", elapsed)
		}

		waiter.Unpark([]byte("+job\r\n"))
		close(script.resume)
		parked.expect("+job\r\n")
		busy.expect("+done\r\n")
		parked.expectClosed()
		busy.expectClosed()
	})
}
