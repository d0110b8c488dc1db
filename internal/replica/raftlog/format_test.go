package raftlog

import (
	"encoding/binary"
	"strings"
	"testing"

	"go.etcd.io/raft/v3/raftpb"

	"skipq/internal/journal/frame"
	"skipq/internal/journal/vfs"
)

var newRecord = string(binary.AppendVarint([]byte{0xff}, 2)) + "new"

func TestFormatRisesDurablyBeforeTheFirstNewEntry(t *testing.T) {
	fs := vfs.NewMem()
	d := drive(t, fs, 1)
	for range 10 {
		d.step()
	}
	if format := must(Open(fs.Kill(), dir, 1)).Format(); format != 1 {
		t.Fatalf("old records made format %d", format)
	}
	check := func(op vfs.Op) error {
		for range 20 {
			l := must(Open(fs.PowerLoss(d.rng), dir, 1))
			if strings.Contains(read(t, l).String(), newRecord) && l.Format() != 2 {
				t.Errorf("a power loss before %v leaves a new record in format %d", op, l.Format())
			}
		}
		return nil
	}
	fs.SetHook(check)
	index := uint64(len(d.after.records) + 1)
	data := frame.AppendRecord(frame.AppendRecord(nil, []byte("old")), []byte(newRecord))
	must(0, d.Save(d.state(), []*raftpb.Entry{{Term: new(d.after.term), Index: &index, Data: data}}))
	if format := must(Open(fs.PowerLoss(nil), dir, 1)).Format(); format != 2 || d.Format() != 2 {
		t.Fatalf("format %d on the disk and %d in memory", format, d.Format())
	}
}

func TestAReceivedSnapshotKeepsItsFormat(t *testing.T) {
	fs := vfs.NewMem()
	from, to := drive(t, vfs.NewMem(), 1), must(Open(fs, dir, 2))
	from.after = content{term: 1, records: []string{"old", newRecord}}
	s := from.write(2)
	must(0, from.Restore(s, from.state()))
	file := must(from.Content(s))
	defer file.Close()
	must(0, to.Receive(t.Context(), s, file))
	must(0, to.Restore(s, from.state()))
	if format := must(Open(fs.PowerLoss(nil), dir, 2)).Format(); format != 2 {
		t.Fatalf("format %d", format)
	}
}
