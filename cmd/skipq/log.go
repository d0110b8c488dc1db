package main

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/rs/zerolog"
	"golang.org/x/term"

	"skipq/internal/config"
)

// openLog returns a logger that is readable on a terminal and JSON elsewhere.
// Its level is zerolog's global one, which CONFIG SET can change later.
func openLog(settings *config.Settings, stderr io.Writer) (log zerolog.Logger, closeLog func(), err error) {
	out, closeLog := stderr, func() {}
	if settings.LogFile != "" {
		file, err := os.OpenFile(settings.LogFile, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640)
		if err != nil {
			return log, nil, fmt.Errorf(`logfile: %w; name a file that can be written, or --logfile "" for standard error`, err)
		}
		out, closeLog = file, func() { _ = file.Close() }
	}
	if isTerminal(out) {
		out = zerolog.ConsoleWriter{Out: out, TimeFormat: time.TimeOnly}
	}
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	zerolog.SetGlobalLevel(settings.Level())
	return zerolog.New(out).With().Timestamp().Logger(), closeLog, nil
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
