package frame

import (
	"hash/crc32"
	"io"
)

// LargePart is the size from which a part of a payload is better written from
// where it lies than copied into a frame.
const LargePart = 1 << 20

// WriteParts writes the frame that Seal would make of the parts put together, and
// returns its size. It copies none of them.
func (h Header) WriteParts(w io.Writer, offset, synced int64, parts ...[]byte) (size int64, err error) {
	var sum uint32
	for _, part := range parts {
		sum = crc32.Update(sum, castagnoli, part)
		size += int64(len(part))
	}
	start := make([]byte, Headroom)
	h.putHead(start, markData, offset, head{length: size, synced: synced, sum: sum})
	for _, part := range append(append([][]byte{start}, parts...), []byte{markTail}) {
		if _, err := w.Write(part); err != nil {
			return 0, err
		}
	}
	return Headroom + size + Tailroom, nil
}
