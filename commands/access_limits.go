package commands

import (
	"sync"
	"sync/atomic"
	"time"

	"skipq/internal/acl"
	"skipq/internal/config"
	"skipq/resp"
)

const (
	mostArguments = 1 << 24
	longestInline = 64 << 10
)

// unauthenticatedLimits leave room to authenticate, and for little else.
var unauthenticatedLimits = resp.Limits{
	BulkLength: 16 << 10, Arguments: 10, InlineLength: 16 << 10, QueryBuffer: 256 << 10,
	OutputHard: 1 << 20, OutputSoft: 64 << 10, OutputSoftTime: time.Second,
	Unauthenticated: true,
}

// access is what, beside the settings, decides a session's limits. The
// session writes it under mu, and reads it freely. CONFIG SET reads it from
// another goroutine, and mu makes the latest limits the last to be applied.
type access struct {
	// user may be read by anyone.
	user atomic.Pointer[acl.User]

	mu            sync.Mutex
	authenticated bool
	// listening is set for a subscriber or a monitor.
	listening bool
	// keptOpen is set by a hook, from any goroutine, and so is read only under mu.
	keptOpen bool
}

func (s *session) become(user *acl.User, authenticated bool) {
	s.access.user.Store(user)
	s.access.mu.Lock()
	s.access.authenticated = authenticated
	s.access.mu.Unlock()
	s.applyLimits()
}

// noteListening follows a change to s.subscribed or s.monitoring.
func (s *session) noteListening() {
	// A Celery 5.7.0 worker exits if it loses its subscription while its BRPOP seems to stand.
	s.conn.CloseLast(s.subscribed)
	if listening := s.subscribed || s.monitoring; listening != s.access.listening {
		s.access.mu.Lock()
		s.access.listening = listening
		s.access.mu.Unlock()
		s.applyLimits()
	}
}

// applyLimits is safe on any goroutine.
func (s *session) applyLimits() {
	s.access.mu.Lock()
	defer s.access.mu.Unlock()
	s.conn.SetLimits(s.access.limits(s.engine.settings.Get(), s.engine.Users().Open()))
}

func (a *access) limits(settings *config.Settings, open bool) resp.Limits {
	output, idle := settings.OutputLimits.Normal, settings.Timeout
	if a.listening {
		output, idle = settings.OutputLimits.PubSub, 0
	} else if a.keptOpen {
		idle = 0
	}
	if !a.authenticated && !open {
		limits := unauthenticatedLimits
		limits.Idle = idle
		return limits
	}
	return resp.Limits{
		BulkLength: int(settings.ProtoMaxBulkLen), Arguments: mostArguments,
		InlineLength: longestInline, QueryBuffer: int(settings.QueryBufferLimit),
		OutputHard: int(output.Hard), OutputSoft: int(output.Soft), OutputSoftTime: output.SoftFor,
		Idle: idle,
	}
}
