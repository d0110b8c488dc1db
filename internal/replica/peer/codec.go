package peer

import (
	"bufio"
	"bytes"
	"io"
	"net"
	"time"
)

const (
	bufferSize = 64 << 10
	// keptSize is the most that a connection's scratch space keeps between messages.
	keptSize = 4 << 20
)

// encoder writes messages to a stream. They leave when it is flushed.
type encoder struct {
	*bufio.Writer
	scratch []byte
}

func newEncoder(w io.Writer) *encoder { return &encoder{Writer: bufio.NewWriterSize(w, bufferSize)} }

func (e *encoder) encode(m Message) error {
	b, err := m.appendTo(e.scratch[:0])
	if err != nil {
		return err
	}
	if cap(b) <= keptSize {
		e.scratch = b
	}
	parcel := parcelWriter{e}
	if _, err := parcel.Write(b); err != nil {
		return err
	}
	return parcel.Close()
}

// decoder reads messages from a stream.
type decoder struct {
	*bufio.Reader
	scratch bytes.Buffer
}

func newDecoder(r io.Reader) *decoder { return &decoder{Reader: bufio.NewReaderSize(r, bufferSize)} }

func (d *decoder) decode() (Message, error) {
	if d.scratch.Reset(); d.scratch.Cap() > keptSize {
		d.scratch = bytes.Buffer{}
	}
	if _, err := d.scratch.ReadFrom(&parcelReader{from: d}); err != nil {
		return Message{}, err
	}
	return parseMessage(d.scratch.Bytes())
}

// impatient is a connection on which each read and write must make progress in time.
type impatient struct {
	net.Conn
	patience time.Duration
}

func (c impatient) Read(b []byte) (int, error) {
	if err := c.SetReadDeadline(time.Now().Add(c.patience)); err != nil {
		return 0, err
	}
	return c.Conn.Read(b)
}

func (c impatient) Write(b []byte) (int, error) {
	if err := c.SetWriteDeadline(time.Now().Add(c.patience)); err != nil {
		return 0, err
	}
	return c.Conn.Write(b)
}
