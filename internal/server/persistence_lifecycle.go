package server

import (
	"context"
	"time"

	"skipq/commands"
)

// loadingGrace is how long the first clients are kept waiting for the data
// before they are told LOADING. Most loads are over by then.
const loadingGrace = 250 * time.Millisecond

// load reads the data directory. It calls accept once, to let clients in.
func (s *server) load(ctx context.Context, accept func()) error {
	s.engine.SetLoading(true)
	done := make(chan error, 1)
	go func() {
		err := s.backend.open()
		if err == nil {
			err = s.backend.load(ctx)
		}
		s.engine.SetLoading(err != nil)
		done <- err
	}()
	select {
	case err := <-done:
		accept()
		return err
	case <-time.After(loadingGrace):
		accept()
		return <-done
	}
}

// shutdown begins to stop the server, unless that would lose data that the
// settings or mode ask to keep.
func (s *server) shutdown(mode commands.ShutdownMode, force bool) error {
	if err := s.backend.beforeShutdown(mode); err != nil {
		if !force {
			return err
		}
		mode = commands.ShutdownNoSave
	}
	s.shutdownMode.Store(uint32(mode))
	s.stop(nil)
	return nil
}

// stopWhenSaved is the shutdown that a signal asks for. It keeps trying until
// running ends.
func (s *server) stopWhenSaved(running context.Context) {
	for running.Err() == nil && s.shutdown(commands.ShutdownAsConfigured, false) != nil {
		s.log.Error().Msg("not stopping until a snapshot succeeds; to stop and lose the latest changes, send SHUTDOWN NOSAVE or a second signal")
		select {
		case <-running.Done():
		case <-time.After(retryInterval):
		}
	}
}
