package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"skipq/internal/store/zset"
)

// op is the first byte of an effect. The numbers are stored on disk: add to
// them, and never change one.
type op uint8

const (
	opKey    op = 1 // names the key that the following effects change
	opDelete op = 2
	opExpire op = 3
	opMove   op = 4
	opCopy   op = 5
	opFlush  op = 6
	opSwap   op = 7

	opPolicySet    op = 8
	opPolicyDelete op = 9

	opStringSet   op = 10
	opStringPatch op = 11

	opQueuePolicySet op = 12
	opPause          op = 13
	opResume         op = 14
	opTake           op = 15

	opHashSet    op = 20
	opHashDelete op = 21

	opSetAdd    op = 30
	opSetRemove op = 31

	opSortedPut     op = 40
	opSortedPutFull op = 41
	opSortedRemove  op = 42

	opSortedRemoveRange op = 43

	opListPushFront op = 50
	opListPushBack  op = 51
	opListDropFront op = 52
	opListDropBack  op = 53
	opListSet       op = 54
	opListInsert    op = 55
	opListRemove    op = 56
	opListRank      op = 57

	opStreamAdd            op = 60
	opStreamDrop           op = 61
	opStreamDelete         op = 62
	opStreamHistory        op = 63
	opStreamGroupSet       op = 64
	opStreamGroupDelete    op = 65
	opStreamConsumerSet    op = 66
	opStreamConsumerDelete op = 67
	opStreamPendingSet     op = 68
	opStreamPendingDelete  op = 69

	opFormat op = 255 // opens a record that has any effect newer than format 1
)

// operands is the set of fields that follow an op, in the order of these bits.
type operands uint8

const (
	hasN     operands = 1 << iota // signed varint
	hasM                          // signed varint
	hasScore                      // IEEE 754, little-endian
	hasA                          // unsigned varint length, then bytes
	hasB                          // as hasA
	known                         // set for every op that exists
)

var layouts = [256]operands{
	opKey:    known | hasN | hasA, // table, key
	opDelete: known,
	opExpire: known | hasN,        // Unix milliseconds, or 0 for never
	opMove:   known | hasN | hasA, // to table, to key
	opCopy:   known | hasN | hasA, // to table, to key
	opFlush:  known | hasN,        // database
	opSwap:   known | hasN | hasM, // two databases

	opPolicySet:    known | hasN | hasA | hasB, // database, pattern, rules
	opPolicyDelete: known | hasN | hasA,        // database, pattern

	opQueuePolicySet: known | hasN | hasA | hasB, // database, pattern, rules
	opPause:          known | hasN | hasA,        // database, queue
	opResume:         known | hasN | hasA,        // database, queue
	opTake:           known | hasN | hasA | hasB, // database, queue; time, period and count

	opStringSet:   known | hasA,        // value
	opStringPatch: known | hasN | hasA, // offset, bytes

	opHashSet:    known | hasA | hasB, // field, value
	opHashDelete: known | hasA,        // field

	opSetAdd:    known | hasA, // member
	opSetRemove: known | hasA, // member

	opSortedPut:     known | hasScore | hasA,               // score, member
	opSortedPutFull: known | hasN | hasM | hasScore | hasA, // arrival, deliveries, score, member
	opSortedRemove:  known | hasA,                          // member

	opSortedRemoveRange: known | hasN | hasM, // first rank, count

	opListPushFront: known | hasA,                          // element
	opListPushBack:  known | hasA,                          // element
	opListDropFront: known | hasN,                          // count
	opListDropBack:  known | hasN,                          // count
	opListSet:       known | hasN | hasA,                   // index, element
	opListInsert:    known | hasN | hasA,                   // index, element
	opListRemove:    known | hasN | hasA,                   // how many, from the back if negative; element
	opListRank:      known | hasN | hasM | hasScore | hasA, // turn, deliveries, rank, element

	opStreamAdd:            known | hasN | hasM | hasA,        // ID, fields
	opStreamDrop:           known | hasN,                      // count
	opStreamDelete:         known | hasN | hasM,               // ID
	opStreamHistory:        known | hasN | hasM | hasA,        // last ID; entries added and highest ID deleted
	opStreamGroupSet:       known | hasN | hasM | hasA | hasB, // last ID delivered, group, entries read
	opStreamGroupDelete:    known | hasA,                      // group
	opStreamConsumerSet:    known | hasN | hasM | hasA | hasB, // seen, active, group, consumer
	opStreamConsumerDelete: known | hasA | hasB,               // group, consumer
	opStreamPendingSet:     known | hasN | hasM | hasA | hasB, // ID, group; time, deliveries and consumer
	opStreamPendingDelete:  known | hasN | hasM | hasA,        // ID, group

	opFormat: known | hasN, // format
}

// effect is one change. Which fields count is up to its op's layout.
type effect struct {
	op    op
	n, m  int64
	score float64
	a, b  []byte
}

func sortedPut(e zset.Entry) effect {
	if e.Arrival == 0 && e.Deliveries == 0 {
		return effect{op: opSortedPut, score: e.Score, a: e.Member}
	}
	return effect{op: opSortedPutFull, n: int64(e.Arrival), m: int64(e.Deliveries), score: e.Score, a: e.Member}
}

func (f *effect) putsMember() bool { return f.op == opSortedPut || f.op == opSortedPutFull }

// keptBufferSize is the most that a reused buffer keeps between uses.
const keptBufferSize = 128 << 10

// encoder builds a record.
type encoder struct {
	buf []byte
	// table and key are what the last opKey named. key points into buf, where
	// it ends at keyEnd, and is nil until there is one.
	table  int
	key    []byte
	keyEnd int
}

// on makes the given key the subject of the effects that follow.
func (e *encoder) on(table int, key []byte) {
	if e.key != nil && e.table == table && bytes.Equal(e.key, key) {
		return
	}
	e.add(effect{op: opKey, n: int64(table), a: key})
	e.table, e.key, e.keyEnd = table, e.buf[len(e.buf)-len(key):], len(e.buf)
}

func (e *encoder) add(f effect) {
	if !inFormat1[f.op] {
		e.markFormat()
	}
	buf, layout := append(e.buf, byte(f.op)), layouts[f.op]
	if layout&hasN != 0 {
		buf = binary.AppendVarint(buf, f.n)
	}
	if layout&hasM != 0 {
		buf = binary.AppendVarint(buf, f.m)
	}
	if layout&hasScore != 0 {
		buf = binary.LittleEndian.AppendUint64(buf, math.Float64bits(f.score))
	}
	if layout&hasA != 0 {
		buf = append(binary.AppendUvarint(buf, uint64(len(f.a))), f.a...)
	}
	if layout&hasB != 0 {
		buf = append(binary.AppendUvarint(buf, uint64(len(f.b))), f.b...)
	}
	e.buf = buf
}

func (e *encoder) reset() {
	e.buf, e.key = e.buf[:0], nil
	if cap(e.buf) > keptBufferSize {
		e.buf = nil
	}
}

var errTruncated = errors.New("effect is cut short")

// decoder reads a record. After an error every read gives zero.
type decoder struct {
	rest []byte
	err  error
}

// next reads one effect into f, whose bytes then point into the record.
func (d *decoder) next(f *effect) bool {
	if len(d.rest) == 0 {
		return false
	}
	*f = effect{op: op(d.rest[0])}
	d.rest = d.rest[1:]
	layout := layouts[f.op]
	if layout&known == 0 {
		d.fail(fmt.Errorf("unknown effect %d", f.op))
	}
	if layout&hasN != 0 {
		f.n = d.varint()
	}
	if layout&hasM != 0 {
		f.m = d.varint()
	}
	if layout&hasScore != 0 {
		if raw := d.take(8); raw != nil {
			f.score = math.Float64frombits(binary.LittleEndian.Uint64(raw))
		}
	}
	if layout&hasA != 0 {
		f.a = d.bytes()
	}
	if layout&hasB != 0 {
		f.b = d.bytes()
	}
	return d.err == nil
}

func (d *decoder) varint() int64 {
	v, size := binary.Varint(d.rest)
	d.skip(size)
	return v
}

func (d *decoder) bytes() []byte {
	length, size := binary.Uvarint(d.rest)
	d.skip(size)
	return d.take(length)
}

// skip passes over a varint of the size that package binary reported.
func (d *decoder) skip(size int) {
	if size <= 0 {
		d.fail(errTruncated)
		return
	}
	d.rest = d.rest[size:]
}

func (d *decoder) take(n uint64) []byte {
	if n > uint64(len(d.rest)) {
		d.fail(errTruncated)
		return nil
	}
	taken := d.rest[:n:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *decoder) fail(err error) { d.rest, d.err = nil, err }
