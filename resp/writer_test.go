package resp

import "testing"

func TestWriter(t *testing.T) {
	tests := []struct {
		write        func(*Writer)
		resp2, resp3 string // resp3 is empty where they agree
	}{
		{(*Writer).OK, "+OK\r\n", ""},
		{func(w *Writer) { w.Status("a\r\nb") }, "+a  b\r\n", ""},
		{func(w *Writer) { w.Error("ERR \xff\n+OK") }, "-ERR \xff +OK\r\n", ""},
		{func(w *Writer) { w.Int(-12) }, ":-12\r\n", ""},
		{func(w *Writer) { w.Bulk(nil) }, "$0\r\n\r\n", ""},
		{func(w *Writer) { w.BulkString("a\r\n") }, "$3\r\na\r\n\r\n", ""},
		{func(w *Writer) { w.Double(1.5) }, "$3\r\n1.5\r\n", ",1.5\r\n"},
		{(*Writer).Null, "$-1\r\n", "_\r\n"},
		{(*Writer).NullArray, "*-1\r\n", "_\r\n"},
		{func(w *Writer) { w.Map(6) }, "*12\r\n", "%6\r\n"},
		{func(w *Writer) { w.Set(2) }, "*2\r\n", "~2\r\n"},
		{func(w *Writer) { w.Push(3) }, "*3\r\n", ">3\r\n"},
		{func(w *Writer) { w.Verbatim("txt", "hi") }, "$2\r\nhi\r\n", "=6\r\ntxt:hi\r\n"},
		{func(w *Writer) { w.Bool(true); w.Bool(false) }, ":1\r\n:0\r\n", "#t\r\n#f\r\n"},
		{func(w *Writer) { w.BigNumber("123") }, "$3\r\n123\r\n", "(123\r\n"},
		{func(w *Writer) { w.OK(); w.Int(1); w.InsertArray(5, 1) }, "+OK\r\n*1\r\n:1\r\n", ""},
		{func(w *Writer) { w.Raw([]byte("+a\r\n")); w.Int(1); w.Truncate(4) }, "+a\r\n", ""},
	}
	for _, test := range tests {
		if test.resp3 == "" {
			test.resp3 = test.resp2
		}
		for version, want := range map[int]string{2: test.resp2, 3: test.resp3} {
			var w Writer
			w.SetProtocol(version)
			allocations := testing.AllocsPerRun(10, func() {
				w.Reset()
				test.write(&w)
			})
			if got := string(w.Bytes()); got != want || w.Protocol() != version {
				t.Errorf("RESP%d: got %q, want %q", w.Protocol(), got, want)
			}
			if allocations > 0 {
				t.Errorf("RESP%d: writing %q allocates", version, want)
			}
		}
	}
}
