package config

import "github.com/rs/zerolog"

// Level returns LogLevel in zerolog's terms.
func (s *Settings) Level() zerolog.Level {
	switch s.LogLevel {
	case "debug":
		return zerolog.TraceLevel
	case "verbose":
		return zerolog.DebugLevel
	case "warning":
		return zerolog.WarnLevel
	case "nothing":
		return zerolog.Disabled
	default:
		return zerolog.InfoLevel
	}
}
