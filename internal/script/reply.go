package script

import (
	"bytes"
	"strconv"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/sandbox"
)

// A replyReader turns a command's reply into Lua values. The reply comes from
// the server itself, so it is well formed and shallow.
type replyReader struct {
	call sandbox.Call
	rest []byte
}

func (r *replyReader) value() lua.LValue {
	c := r.call
	c.Step()
	end := bytes.IndexByte(r.rest, '\r')
	kind, line := r.rest[0], r.rest[1:end]
	r.rest = r.rest[end+len("\r\n"):]
	switch kind {
	case '+':
		return wrap(c, "ok", lua.LString(line))
	case '-':
		t := errorTable(c, string(line))
		t.RawSetString("ignore_error_stats_update", lua.LTrue)
		return t
	case '_':
		return lua.LNil
	case '#':
		return lua.LBool(line[0] == 't')
	case ',':
		f, _ := sandbox.ToNumber(lua.LString(line))
		return wrap(c, "double", lua.LNumber(f))
	case '(':
		return wrap(c, "big_number", lua.LString(line))
	}
	n, _ := strconv.Atoi(string(line))
	switch {
	case kind == ':':
		return lua.LNumber(n)
	case n < 0:
		return lua.LFalse
	case kind == '$':
		return r.text(n)
	case kind == '=':
		text := r.text(n)
		t := wrap(c, "string", text[len("txt:"):])
		t.RawSetString("format", text[:len("txt")])
		return wrap(c, "verbatim_string", t)
	}
	return r.aggregate(kind, n)
}

func (r *replyReader) text(n int) lua.LString {
	text := lua.LString(r.rest[:n])
	r.rest = r.rest[n+len("\r\n"):]
	return text
}

func (r *replyReader) aggregate(kind byte, n int) lua.LValue {
	c := r.call
	switch kind {
	case '%':
		t := c.NewTable(0, n)
		for range n {
			c.Store(t, r.value(), r.value())
		}
		return wrap(c, "map", t)
	case '~':
		t := c.NewTable(0, n)
		for range n {
			c.Store(t, r.value(), lua.LTrue)
		}
		return wrap(c, "set", t)
	}
	t := c.NewTable(n, 0)
	for i := range n {
		t.RawSetInt(i+1, r.value())
	}
	return t
}
