package config

import (
	"errors"
	"slices"
	"sync"
	"sync/atomic"
)

// Live holds the settings of a running server. Readers take no lock: a change
// publishes a new Settings, and whoever holds the old one keeps a whole view.
type Live struct {
	current atomic.Pointer[Settings]

	// mu orders changes, and is held while the watchers hear of one.
	mu       sync.Mutex
	watchers []func(*Settings)
}

// NewLive returns a Live that starts as s, which must not change afterwards.
func NewLive(s *Settings) *Live {
	l := new(Live)
	l.current.Store(s)
	return l
}

// Get returns the current settings.
func (l *Live) Get() *Settings { return l.current.Load() }

// OnChange has Set call watch with the new settings after each change, one call
// at a time. watch must not call Set or OnChange.
func (l *Live) OnChange(watch func(*Settings)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.watchers = append(l.watchers, watch)
}

// A Change gives a setting a new value.
type Change struct {
	Name, Value string
}

// The reasons, other than a bad value, for which a setting cannot be changed.
var (
	ErrUnknown   = errors.New("unknown setting")
	errImmutable = errors.New("can't set immutable config")
	errProtected = errors.New("can't set protected config")
	errGroupLog  = errors.New("a node of a group always keeps a log on its disk")
	errDuplicate = errors.New("duplicate parameter")
)

// An Error says which setting was refused, and why.
type Error struct {
	Name string
	Err  error
}

func (e *Error) Error() string { return e.Name + ": " + e.Err.Error() }

func (e *Error) Unwrap() error { return e.Err }

// Set makes all of the changes, or none and returns an *Error.
func (l *Live) Set(changes ...Change) error {
	var settings []*Setting
	for _, change := range changes {
		setting := Lookup(change.Name)
		switch {
		case setting == nil:
			return &Error{change.Name, ErrUnknown}
		case setting.Name == "dir": // Redis words this refusal apart
			return &Error{change.Name, errProtected}
		case !setting.Mutable:
			return &Error{change.Name, errImmutable}
		case slices.Contains(settings, setting):
			return &Error{change.Name, errDuplicate}
		}
		settings = append(settings, setting)
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	next := *l.Get()
	for i, setting := range settings {
		if err := setting.value.parse(&next, changes[i].Value); err != nil {
			return &Error{setting.Name, err}
		}
	}
	if next.Raft.ID != 0 && !next.AppendOnly {
		return &Error{"appendonly", errGroupLog}
	}
	l.current.Store(&next)
	for _, watch := range l.watchers {
		watch(&next)
	}
	return nil
}
