package script

import (
	"strings"

	"skipq/internal/script/lua"
	"skipq/resp"
)

// maxResultDepth is where Redis runs out of Lua stack on nested arrays.
const maxResultDepth = 7995

// A resultWriter turns what a script returned into a reply. Tables that share
// their parts can stand for a reply of any size, so it works under the run's limits.
type resultWriter struct {
	call     lua.Call
	out      *resp.Writer
	booleans bool // the script chose RESP3, so true and false are themselves
}

// reserve accounts for n more bytes.
func (w *resultWriter) reserve(n int) {
	const framing, large = 64, 1 << 20
	buffer := w.out.Bytes()
	switch {
	case len(buffer)+n+framing <= cap(buffer):
		w.call.Step()
	case len(buffer) < large, n > len(buffer):
		w.call.Reserve(len(buffer) + n)
	default:
		// Writing the buffer to itself doubles it. Left to grow by a quarter at
		// a time, it would go through five times its size in memory.
		w.call.Reserve(2*len(buffer) + n)
		w.out.Raw(buffer)
		w.out.Truncate(len(buffer))
	}
}

func (w *resultWriter) value(v lua.Value, depth int) {
	s, _ := v.AsString()
	w.reserve(len(s))
	if depth >= maxResultDepth {
		w.out.Error("ERR reached lua stack limit")
		return
	}
	switch kind := v.Kind(); {
	case kind == lua.KindString:
		w.out.BulkString(s)
	case kind == lua.KindNumber:
		f, _ := v.AsNumber()
		w.out.Int(lua.Truncate(f))
	case kind == lua.KindBoolean && w.booleans:
		w.out.Bool(v.Truthy())
	case kind == lua.KindBoolean && v.Truthy():
		w.out.Int(1)
	case kind == lua.KindTable:
		if t := v.AsTable(); !t.HasFields() || !w.scalar(t) && !w.collection(t, depth+1) {
			w.array(t, depth+1)
		}
	default:
		w.out.Null()
	}
}

// field returns a field of t if it is a string.
func (w *resultWriter) field(t *lua.Table, name string) (string, bool) {
	s, ok := t.Field(name).AsString()
	if ok {
		w.reserve(len(s))
	}
	return s, ok
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// scalar writes a table that wraps a single value, and reports whether t was one.
func (w *resultWriter) scalar(t *lua.Table) bool {
	if text, ok := w.field(t, "err"); ok {
		w.out.Error(strings.TrimRight(lua.CString(text), "\r\n"))
		return true
	}
	if text, ok := w.field(t, "ok"); ok {
		w.out.Status(lua.CString(text))
		return true
	}
	if f, ok := t.Field("double").AsNumber(); ok {
		w.out.Double(f)
		return true
	}
	if digits, ok := w.field(t, "big_number"); ok {
		w.out.BigNumber(lineBreaks.Replace(digits))
		return true
	}
	if t := t.Field("verbatim_string").AsTable(); t != nil {
		format, hasFormat := w.field(t, "format")
		if text, hasText := w.field(t, "string"); hasFormat && hasText {
			w.out.Verbatim((lua.CString(format) + "   ")[:len("txt")], text)
			return true
		}
	}
	return false
}

// collection writes a table that wraps a map or a set, and reports whether t was one.
func (w *resultWriter) collection(t *lua.Table, depth int) bool {
	if pairs := t.Field("map").AsTable(); pairs != nil {
		w.out.Map(pairs.Count())
		for key, value := range pairs.Pairs {
			w.value(key, depth)
			w.value(value, depth)
		}
		return true
	}
	members := t.Field("set").AsTable()
	if members != nil {
		w.out.Set(members.Count())
		for member := range members.Pairs {
			w.value(member, depth)
		}
	}
	return members != nil
}

func (w *resultWriter) array(t *lua.Table, depth int) {
	n := 0
	for !t.Item(n + 1).IsNil() {
		n++
	}
	w.out.Array(n)
	for i := range n {
		w.value(t.Item(i+1), depth)
	}
}
