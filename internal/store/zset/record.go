package zset

import (
	"encoding/binary"
	"math"
)

// record is an encoded entry, perhaps followed by other bytes:
//
//	head        1 byte: two flags, and the member's length if that is short
//	score       8
//	born        4: when the member was added, in Unix seconds
//	length      4, if the member is long
//	arrival     8, if not zero
//	deliveries  4, if not zero
//	member
//
// A record never changes while it is part of a set.
type record []byte

const (
	hasArrival    = 1 << 7
	hasDeliveries = 1 << 6
	longMember    = 1<<6 - 1 // also the mask of the short length
	fixedSize     = 1 + 8 + 4
)

var order = binary.LittleEndian

func recordSize(e *Entry) int {
	size := fixedSize + len(e.Member)
	if len(e.Member) >= longMember {
		size += 4
	}
	if e.Arrival != 0 {
		size += 8
	}
	if e.Deliveries != 0 {
		size += 4
	}
	return size
}

// encode writes e to r, which has room for it.
func (r record) encode(e *Entry, born uint32) {
	head, at := byte(min(len(e.Member), longMember)), fixedSize
	order.PutUint64(r[1:], math.Float64bits(e.Score))
	order.PutUint32(r[9:], born)
	if head == longMember {
		order.PutUint32(r[at:], uint32(len(e.Member)))
		at += 4
	}
	if e.Arrival != 0 {
		head |= hasArrival
		order.PutUint64(r[at:], e.Arrival)
		at += 8
	}
	if e.Deliveries != 0 {
		head |= hasDeliveries
		order.PutUint32(r[at:], e.Deliveries)
		at += 4
	}
	r[0] = head
	copy(r[at:], e.Member)
}

func (r record) score() float64 { return math.Float64frombits(order.Uint64(r[1:])) }

func (r record) born() uint32 { return order.Uint32(r[9:]) }

// extent returns where the member starts and where it, and so the record, ends.
func (r record) extent() (start, end int) {
	head := int(r[0])
	start, length := fixedSize+head&hasArrival>>4+head&hasDeliveries>>4, head&longMember
	if length == longMember {
		start, length = start+4, int(order.Uint32(r[fixedSize:]))
	}
	return start, start + length
}

func (r record) member() []byte {
	start, end := r.extent()
	return r[start:end:end]
}

// trim cuts off whatever follows the record.
func (r record) trim() record {
	_, end := r.extent()
	return r[:end]
}

func (r record) entry() Entry {
	at, end := r.extent()
	e := Entry{Member: r[at:end:end], Score: r.score()}
	if r[0]&hasDeliveries != 0 {
		at -= 4
		e.Deliveries = order.Uint32(r[at:])
	}
	if r[0]&hasArrival != 0 {
		e.Arrival = order.Uint64(r[at-8:])
	}
	return e
}
