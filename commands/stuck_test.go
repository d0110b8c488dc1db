package commands

import (
	"bufio"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"skipq/internal/config"
)

// hungLog is a journal whose disk hangs. It has room for one record.
type hungLog struct {
	records atomic.Int32
	moves   chan struct{}
}

func (l *hungLog) Append([]byte) {
	if l.records.Add(1) > 1 {
		<-l.moves
	}
}
func (l *hungLog) Commit() error { <-l.moves; return nil }
func (l *hungLog) Err() error    { return nil }
func (l *hungLog) Blocked() bool { return l.records.Load() > 1 }

func TestWhatNeedsNoCommitAnswersWhileTheDiskHangs(t *testing.T) {
	t.Parallel()
	engine, addr := serve(t, config.Default())
	log := &hungLog{moves: make(chan struct{})}
	engine.store.SetLog(log)
	defer close(log.moves)
	// The first write waits in Commit, and the second in Append, with its key held.
	for writes := int32(1); writes <= 2; writes++ {
		sendLine(t, addr, "SET k v")
		for log.records.Load() < writes {
			time.Sleep(time.Millisecond)
		}
		for line, want := range map[string]string{"PING": "+PONG", "INFO": "$", "ROLE": "*3", "CLIENT LIST": "$"} {
			if reply, err := bufio.NewReader(sendLine(t, addr, line)).ReadString('\n'); !strings.HasPrefix(reply, want) {
				t.Errorf("after %d writes %s got %q, %v", writes, line, reply, err)
			}
		}
	}
}
