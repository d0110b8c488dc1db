package script

import (
	"strings"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/sandbox"
	"skipq/resp"
)

// maxResultDepth is where Redis runs out of Lua stack on nested arrays.
const maxResultDepth = 7995

// A resultWriter turns what a script returned into a reply. Tables that share
// their parts can stand for a reply of any size, so it works under the run's limits.
type resultWriter struct {
	call     sandbox.Call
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

func (w *resultWriter) value(v lua.LValue, depth int) {
	s, _ := v.(lua.LString)
	w.reserve(len(s))
	if depth >= maxResultDepth {
		w.out.Error("ERR reached lua stack limit")
		return
	}
	switch v := v.(type) {
	case lua.LString:
		w.out.BulkString(string(v))
	case lua.LNumber:
		w.out.Int(sandbox.Truncate(float64(v)))
	case lua.LBool:
		switch {
		case w.booleans:
			w.out.Bool(bool(v))
		case bool(v):
			w.out.Int(1)
		default:
			w.out.Null()
		}
	case *lua.LTable:
		if !w.scalar(v) {
			w.aggregate(v, depth+1)
		}
	default:
		w.out.Null()
	}
}

// field returns a field of t if it is a string.
func (w *resultWriter) field(t *lua.LTable, name string) (string, bool) {
	s, ok := t.RawGetString(name).(lua.LString)
	if ok {
		w.reserve(len(s))
	}
	return string(s), ok
}

var lineBreaks = strings.NewReplacer("\r", " ", "\n", " ")

// scalar writes a table that wraps a single value, and reports whether t was one.
func (w *resultWriter) scalar(t *lua.LTable) bool {
	if text, ok := w.field(t, "err"); ok {
		w.out.Error(strings.TrimRight(sandbox.CString(text), "\r\n"))
		return true
	}
	if text, ok := w.field(t, "ok"); ok {
		w.out.Status(sandbox.CString(text))
		return true
	}
	if f, ok := t.RawGetString("double").(lua.LNumber); ok {
		w.out.Double(float64(f))
		return true
	}
	if digits, ok := w.field(t, "big_number"); ok {
		w.out.BigNumber(lineBreaks.Replace(digits))
		return true
	}
	if t, ok := t.RawGetString("verbatim_string").(*lua.LTable); ok {
		format, hasFormat := w.field(t, "format")
		if text, hasText := w.field(t, "string"); hasFormat && hasText {
			w.out.Verbatim((sandbox.CString(format) + "   ")[:len("txt")], text)
			return true
		}
	}
	return false
}

func (w *resultWriter) count(t *lua.LTable) (n int) {
	for range w.call.Pairs(t) {
		n++
	}
	return n
}

func (w *resultWriter) aggregate(t *lua.LTable, depth int) {
	if pairs, ok := t.RawGetString("map").(*lua.LTable); ok {
		w.out.Map(w.count(pairs))
		for key, value := range w.call.Pairs(pairs) {
			w.value(key, depth)
			w.value(value, depth)
		}
		return
	}
	if members, ok := t.RawGetString("set").(*lua.LTable); ok {
		w.out.Set(w.count(members))
		for member := range w.call.Pairs(members) {
			w.value(member, depth)
		}
		return
	}
	n := 0
	for sandbox.Item(t, n+1) != lua.LNil {
		n++
	}
	w.out.Array(n)
	for i := range n {
		w.value(sandbox.Item(t, i+1), depth)
	}
}
