package journal

import (
	"sync/atomic"

	"skipq/internal/journal/frame"
	"skipq/internal/journal/vfs"
)

// segment is a journal file that is open for appending.
type segment struct {
	file   vfs.File
	header frame.Header
	base   uint64 // the position of its first record, if this process created it

	size    atomic.Int64  // of its whole frames; changed under Journal.writing
	synced  atomic.Int64  // what new frames declare durable
	durable atomic.Uint64 // the position up to which its records are synced

	// Guarded by Journal.syncing.
	clean      int64 // the size at the last sync
	distrusted bool  // a sync failed
}

// createSegment makes an empty segment, durably.
func (d directory) createSegment(number, origin uint64) (*segment, error) {
	header := frame.NewHeader(frame.Segment, number, origin)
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
	return s, nil
}

func (s *segment) seal(f []byte) { s.header.Seal(f, s.size.Load(), s.synced.Load()) }

// write appends a sealed frame. After an error only the same frame may follow:
// part of it may be in the file, and a mixture of two would look like damage.
func (s *segment) write(f []byte) error {
	_, err := s.file.WriteAt(f, s.size.Load())
	if err == nil {
		s.size.Add(int64(len(f)))
	}
	return err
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
