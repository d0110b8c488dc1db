package raftlog

import (
	"go.etcd.io/raft/v3/raftpb"

	"skipq/internal/journal/frame"
)

// FormatOf returns the lowest format that can hold entries.
func FormatOf(entries []*raftpb.Entry) uint32 {
	format := uint32(frame.FirstFormat)
	for _, e := range entries {
		if e.GetType() == raftpb.EntryNormal {
			format = max(format, frame.PayloadFormat(e.GetData()))
		}
	}
	return format
}

// Format returns the newest format that the directory has been seen to hold.
func (l *Log) Format() uint32 { return max(l.format.Load(), frame.FirstFormat) }

// noteFormat requires mu.
func (l *Log) noteFormat(format uint32) { l.format.Store(max(l.Format(), format)) }

// raiseFormat durably gives the active segment a format that can hold entries.
// Later segments start with that format. It requires mu.
func (l *Log) raiseFormat(entries []*raftpb.Entry) error {
	s := l.active
	format := FormatOf(entries)
	if format <= s.header.Format {
		return nil
	}
	if err := s.header.WriteFormat(s.file, format); err != nil {
		return err
	}
	s.header.Format = format
	l.noteFormat(format)
	return s.file.Sync()
}
