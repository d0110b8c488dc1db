// Package appendbuf puts the records of many goroutines into one order without
// making them take turns.
//
// Records go into the current chunk. An appender reserves room with one atomic
// add, copies its record in parallel with others, and adds its size to the
// chunk's count of copied bytes. The consumer seals the chunk, installs another,
// and waits until that count reaches the sealed length.
//
// Invariants:
//  1. Of two Appends that do not overlap, the earlier has the lower position.
//     Reservations in a chunk rise, and a chunk is sealed before the next opens.
//  2. A chunk that is not open has the sealed bit in its reserved count. Chunks
//     are reused, so an appender with a stale pointer either fails to reserve, or
//     reserves in a chunk that is open again, which is just as good.
//  3. Once a reservation passes the end of a chunk, all later ones do. The first
//     to do so records where the good bytes end.
//  4. A chunk's base is set before it opens, and never takes the same value twice.
//
// A ring with a commit word per record would spare the consumer its wait, but it
// would have to scan and clear every record, and a record could not outgrow it.
package appendbuf

import (
	"encoding/binary"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"skipq/internal/journal/frame"
)

const (
	chunkSize = 256 << 10
	// A record above this size gets a batch of its own.
	largeRecord = chunkSize / 4
	maxSpare    = 8
	sealed      = 1 << 62
	cacheLine   = 64
)

// Batch is a run of whole records, encoded as a frame's payload.
type Batch struct {
	data   []byte        // frame.Headroom, room for records, frame.Tailroom
	base   atomic.Uint64 // the position of the first record
	length int64         // set when sealed
	large  bool
	_      [cacheLine]byte

	reserved atomic.Int64
	copied   atomic.Int64
	spill    atomic.Int64 // where the good bytes end (invariant 3), or 0
	_        [cacheLine]byte
}

func newChunk() *Batch {
	c := &Batch{data: make([]byte, frame.Headroom+chunkSize+frame.Tailroom)}
	c.reserved.Store(sealed)
	return c
}

// Payload returns the records, for frame.CutRecord to split.
func (c *Batch) Payload() []byte { return c.data[frame.Headroom : frame.Headroom+c.length] }

// Frame returns the payload with room around it for frame.Header.Seal.
func (c *Batch) Frame() []byte { return c.data[:frame.Headroom+c.length+frame.Tailroom] }

// End returns the position just past the last record.
func (c *Batch) End() uint64 { return c.base.Load() + uint64(c.length) }

// Buffer holds records between their appenders and one consumer. A position is
// a count of payload bytes since the Buffer was made.
type Buffer struct {
	current atomic.Pointer[Batch]
	filled  chan struct{}
	blocked atomic.Int32 // appenders that wait for room
	_       [cacheLine]byte

	mu     sync.Mutex // guards the fields below, and changes to current
	room   sync.Cond
	queue  []*Batch // sealed, oldest first
	queued int64    // the memory that queue holds
	limit  int64
	spare  []*Batch
}

// New returns an empty Buffer without a limit.
func New() *Buffer {
	b := &Buffer{filled: make(chan struct{}, 1)}
	b.room.L = &b.mu
	b.open(0)
	return b
}

// SetLimit makes Append wait while more than limit bytes are queued for the
// consumer. Zero lifts the limit and releases those that wait: a consumer that
// stops consuming must do that.
func (b *Buffer) SetLimit(limit int64) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.limit = limit
	b.room.Broadcast()
}

// Blocked reports whether an Append is waiting for room.
func (b *Buffer) Blocked() bool { return b.blocked.Load() > 0 }

// Filled signals that a full batch waits for the consumer.
func (b *Buffer) Filled() <-chan struct{} { return b.filled }

// Append adds a copy of record.
func (b *Buffer) Append(record []byte) {
	size := int64(frame.RecordSize(len(record)))
	if size > largeRecord {
		data := make([]byte, frame.Headroom+size+frame.Tailroom)
		frame.AppendRecord(data[:frame.Headroom], record)
		b.appendLarge(data, len(record))
		return
	}
	for {
		c := b.current.Load()
		end := c.reserved.Add(size)
		start := end - size
		if end <= chunkSize {
			frame.AppendRecord(c.data[:frame.Headroom+start], record)
			c.copied.Add(size)
			return
		}
		if start <= chunkSize {
			c.spill.Store(start)
		}
		b.replaceFull()
	}
}

func (b *Buffer) replaceFull() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.awaitRoom()
	if b.current.Load().reserved.Load() > chunkSize {
		b.open(b.seal())
		b.signal()
	}
}

// Adopt is Append for the record memory[start:end], which must never change. A large
// one becomes a batch where it lies, if it is most of memory and the rest has room for its framing.
func (b *Buffer) Adopt(memory []byte, start, end int) {
	from, to := end-frame.RecordSize(end-start)-frame.Headroom, end+frame.Tailroom
	if end-start <= max(largeRecord, len(memory)/2) || from < 0 || to > len(memory) {
		b.Append(memory[start:end])
		return
	}
	b.appendLarge(memory[from:to], end-start)
}

// appendLarge makes a batch of data, which is a record of that size amid room for its framing.
func (b *Buffer) appendLarge(data []byte, size int) {
	binary.PutUvarint(data[frame.Headroom:], uint64(size))
	c := &Batch{data: data, large: true, length: int64(frame.RecordSize(size))}
	c.reserved.Store(sealed)
	c.copied.Store(c.length)

	b.mu.Lock()
	defer b.mu.Unlock()
	b.awaitRoom()
	c.base.Store(b.seal())
	b.enqueue(c)
	b.open(c.End())
	b.signal()
}

func (b *Buffer) awaitRoom() {
	for b.limit > 0 && b.queued > b.limit {
		b.blocked.Add(1)
		b.room.Wait()
		b.blocked.Add(-1)
	}
}

func (b *Buffer) signal() {
	select {
	case b.filled <- struct{}{}:
	default:
	}
}

// seal closes the current chunk, queues it if it holds anything, and returns
// its end. The caller opens the next before it releases mu.
func (b *Buffer) seal() uint64 {
	c := b.current.Load()
	c.length = c.goodBytes(c.reserved.Add(sealed) - sealed)
	if c.length == 0 {
		b.spare = append(b.spare, c)
	} else {
		b.enqueue(c)
	}
	return c.End()
}

// goodBytes returns how many of the reserved bytes will hold records.
func (c *Batch) goodBytes(reserved int64) int64 {
	if reserved <= chunkSize {
		return reserved
	}
	for c.spill.Load() == 0 {
		runtime.Gosched()
	}
	return c.spill.Load()
}

func (b *Buffer) enqueue(c *Batch) {
	b.queue = append(b.queue, c)
	b.queued += int64(len(c.data))
}

func (b *Buffer) open(base uint64) {
	var c *Batch
	if last := len(b.spare) - 1; last >= 0 {
		c, b.spare = b.spare[last], b.spare[:last]
	} else {
		c = newChunk()
	}
	c.base.Store(base)
	c.copied.Store(0)
	c.spill.Store(0)
	c.reserved.Store(0)
	b.current.Store(c)
}

// End returns a position past every record whose Append has returned, and not
// past any whose Append has yet to be called. It usually writes no shared memory.
func (b *Buffer) End() uint64 {
	c := b.current.Load()
	base := c.base.Load()
	if reserved := c.reserved.Load(); reserved <= chunkSize && c.base.Load() == base {
		return base + uint64(reserved)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	c = b.current.Load()
	return c.base.Load() + uint64(c.goodBytes(c.reserved.Load()))
}

// Next returns the oldest records not yet taken, or nil if there are none. Only
// one goroutine may call it at a time.
func (b *Buffer) Next() *Batch {
	b.mu.Lock()
	if len(b.queue) == 0 {
		if b.current.Load().reserved.Load() == 0 {
			b.mu.Unlock()
			return nil
		}
		b.open(b.seal())
	}
	c := b.queue[0]
	b.queue = slices.Delete(b.queue, 0, 1)
	b.queued -= int64(len(c.data))
	b.room.Broadcast()
	b.mu.Unlock()

	for c.copied.Load() != c.length {
		runtime.Gosched()
	}
	return c
}

// Keep is Release for a consumer that goes on using the payload, which it returns.
// That of a large record is not copied, since its batch is never reused.
func (b *Buffer) Keep(c *Batch) []byte {
	if c.large {
		return c.Payload()
	}
	defer b.Release(c)
	return slices.Clone(c.Payload())
}

// Release gives a batch from Next back for reuse.
func (b *Buffer) Release(c *Batch) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !c.large && len(b.spare) < maxSpare {
		b.spare = append(b.spare, c)
	}
}
