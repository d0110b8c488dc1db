package journal

import (
	"errors"
	"sync/atomic"

	"skipq/internal/journal/frame"
	"skipq/internal/journal/vfs"
)

// segment is a journal file that is open for appending.
type segment struct {
	file   vfs.File
	header frame.Header
	base   uint64 // the position of its first record, if this process created it

	format  atomic.Uint32 // what its header now says; changed under Journal.writing
	size    atomic.Int64  // of its whole frames; changed under Journal.writing
	synced  atomic.Int64  // what new frames declare durable
	durable atomic.Uint64 // the position up to which its records are synced
	// failed is set if the journal broke in it: it may have lost bytes, or follow one that has.
	failed atomic.Bool

	// Guarded by Journal.syncing.
	clean      int64 // the size at the last sync
	distrusted bool  // a sync failed
}

// createSegment makes an empty segment, durably.
func (d directory) createSegment(number, origin uint64, format uint32) (*segment, error) {
	header := frame.NewHeader(frame.Segment, number, origin)
	header.Format = format
	err := d.replace(header, func(f vfs.File) error {
		_, err := f.WriteAt(header.Bytes(), 0)
		return err
	})
	if err != nil {
		return nil, err
	}
	return d.openSegment(header, frame.HeaderSize)
}

// openSegment opens a segment whose size bytes are all durable.
func (d directory) openSegment(header frame.Header, size int64) (*segment, error) {
	f, err := d.fs.Edit(d.path(fileName(frame.Segment, header.Number)))
	if err != nil {
		return nil, err
	}
	s := &segment{file: f, header: header, clean: size}
	s.size.Store(size)
	s.format.Store(header.Format)
	return s, nil
}

func (s *segment) seal(f []byte) { s.header.Seal(f, s.size.Load(), s.synced.Load()) }

// write appends a sealed frame. After an error only the same frame may follow:
// part of it may be in the file, and a mixture of two would look like damage.
func (s *segment) write(f []byte) error {
	if s.format.Load() < frame.Version {
		if format := frame.PayloadFormat(f[frame.Headroom : len(f)-frame.Tailroom]); format > s.format.Load() {
			if err := s.setFormat(format); err != nil {
				return err
			}
		}
	}
	_, err := s.file.WriteAt(f, s.size.Load())
	if err == nil {
		s.size.Add(int64(len(f)))
	}
	return err
}

// setFormat durably changes the format in the segment's header.
func (s *segment) setFormat(format uint32) error {
	if err := s.header.WriteFormat(s.file, format); err != nil {
		return err
	}
	if err := s.file.Sync(); err != nil {
		// Not wrapped: a failed sync must not pass for a full disk, which is tried again.
		return errors.New("raise the format: " + err.Error())
	}
	s.format.Store(format)
	return nil
}

// finish marks the segment as continued in the next one.
func (s *segment) finish() error { return s.write(s.header.End(s.size.Load())) }

// declareSynced ends the use of a segment with an empty frame, which tells
// recovery that no fault in the frames before it is the work of a crash.
func (s *segment) declareSynced() {
	f := make([]byte, frame.Headroom+frame.Tailroom)
	s.seal(f)
	_ = s.write(f) // The records are safe without it.
}
