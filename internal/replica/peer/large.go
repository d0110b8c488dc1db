package peer

import (
	"encoding/binary"
	"slices"

	"go.etcd.io/raft/v3/raftpb"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// The protobuf library copies an entry's data on each way. For a large entry that
// is one more copy for each follower, so such data is put in and taken out here.
// The bytes on the wire are ordinary protobuf.

// The numbers of Message.Entries and Entry.Data in Raft's schema.
const (
	fieldEntries protowire.Number = 7
	fieldData    protowire.Number = 4
)

// hasLargeEntry reports whether m is worth sending with parts.
func (m Message) hasLargeEntry() bool {
	return m.Raft.GetType() == raftpb.MsgApp &&
		slices.ContainsFunc(m.Raft.GetEntries(), func(e *raftpb.Entry) bool { return len(e.GetData()) > maxFrame })
}

// parts returns the encoding of an append in pieces, which share the entries' data.
func (m Message) parts() ([][]byte, error) {
	r := m.Raft
	head, err := Message{Group: m.Group, Raft: &raftpb.Message{
		Type: r.Type, To: r.To, From: r.From, Term: r.Term, LogTerm: r.LogTerm, Index: r.Index, Commit: r.Commit,
	}}.appendTo(nil)
	if err != nil {
		return nil, err
	}
	parts := [][]byte{head}
	for _, e := range r.GetEntries() {
		fields, err := proto.Marshal(&raftpb.Entry{Term: e.Term, Index: e.Index, Type: e.Type})
		if err != nil {
			return nil, err
		}
		if e.Data != nil {
			fields = appendLength(fields, fieldData, len(e.Data))
		}
		parts = append(parts, append(appendLength(nil, fieldEntries, len(fields)+len(e.Data)), fields...), e.Data)
	}
	return parts, nil
}

func appendLength(b []byte, field protowire.Number, length int) []byte {
	return binary.AppendUvarint(protowire.AppendTag(b, field, protowire.BytesType), uint64(length))
}

// unmarshalSharing is proto.Unmarshal, except that the entries' data stays in b.
func unmarshalSharing(b []byte, m *raftpb.Message) error {
	entries, err := unmarshalExcept(b, m, fieldEntries)
	if err != nil {
		return err
	}
	for _, encoded := range entries {
		e := new(raftpb.Entry)
		data, err := unmarshalExcept(encoded, e, fieldData)
		if err != nil {
			return err
		}
		if len(data) > 0 {
			e.Data = data[len(data)-1]
		}
		m.Entries = append(m.Entries, e)
	}
	return nil
}

// unmarshalExcept decodes b into m but for one field, whose values it returns.
func unmarshalExcept(b []byte, m proto.Message, field protowire.Number) (values [][]byte, err error) {
	var others []byte
	for len(b) > 0 {
		number, kind, size := protowire.ConsumeField(b)
		if size < 0 {
			return nil, protowire.ParseError(size)
		}
		if number == field && kind == protowire.BytesType {
			_, _, tag := protowire.ConsumeTag(b)
			value, _ := protowire.ConsumeBytes(b[tag:])
			values = append(values, slices.Clip(value))
		} else {
			others = append(others, b[:size]...)
		}
		b = b[size:]
	}
	return values, proto.Unmarshal(others, m)
}
