package sandbox

import (
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// matcher returns a matcher for the first two arguments, less a leading ^.
func (c Call) matcher() (m matcher, anchored bool) {
	m = matcher{call: c, subject: c.Text(1)}
	m.pattern, anchored = strings.CutPrefix(CString(c.Text(2)), "^")
	return m, anchored
}

// search returns the first match at or after offset.
func (m *matcher) search(offset int, anchored bool) (whole capture, found bool) {
	for ; offset <= len(m.subject); offset++ {
		if end := m.matchAt(offset); end != noMatch {
			return capture{offset, end}, true
		}
		if anchored {
			break
		}
	}
	return capture{}, false
}

func (c Call) startOffset(subject string) int {
	return min(max(absolute(c.OptInt(3, 1), subject)-1, 0), len(subject))
}

func stringFind(c Call) int {
	m, anchored := c.matcher()
	offset := c.startOffset(m.subject)
	if lua.LVAsBool(c.Arg(4)) || !anchored && !strings.ContainsAny(m.pattern, "^$*+?.([%-") {
		text := c.Text(2)
		if i := strings.Index(m.subject[offset:], text); i >= 0 {
			return c.Return(lua.LNumber(offset+i+1), lua.LNumber(offset+i+len(text)))
		}
	} else if whole, found := m.search(offset, anchored); found {
		return c.Return(lua.LNumber(whole.start+1), lua.LNumber(whole.end)) + m.push(m.count, whole)
	}
	return c.Return(lua.LNil)
}

func stringMatch(c Call) int {
	m, anchored := c.matcher()
	if whole, found := m.search(c.startOffset(m.subject), anchored); found {
		return m.push(max(m.count, 1), whole)
	}
	return c.Return(lua.LNil)
}

func stringGmatch(c Call) int {
	subject, pattern, offset := c.Text(1), CString(c.Text(2)), 0
	return c.Return(c.Function(func(c Call) int {
		m := matcher{call: c, subject: subject, pattern: pattern}
		whole, found := m.search(offset, false)
		if !found {
			return 0
		}
		offset = max(whole.end, whole.start+1)
		return m.push(max(m.count, 1), whole)
	}))
}

func stringGsub(c Call) int {
	m, anchored := c.matcher()
	most := c.OptInt(4, len(m.subject)+1)
	switch c.Arg(3).(type) {
	case lua.LString, lua.LNumber, *lua.LTable, *lua.LFunction:
	default:
		c.BadArg(3, "string/function/table expected")
	}
	if anchored {
		most = min(most, 1)
	}
	out, copied, count := c.Buffer(), 0, 0
	for offset := 0; count < most; count++ {
		whole, found := m.search(offset, anchored)
		if !found {
			break
		}
		out.Add(m.subject[copied:whole.start])
		m.replace(out, whole, c.Arg(3))
		copied, offset = whole.end, max(whole.end, whole.start+1)
	}
	out.Add(m.subject[copied:])
	return c.Return(out.Value(), lua.LNumber(count))
}

func (m *matcher) replace(out *Buffer, whole capture, replacement lua.LValue) {
	var result lua.LValue
	switch state := m.call.state; replacement.(type) {
	case *lua.LTable:
		result = state.GetTable(replacement, m.value(0, whole))
	case *lua.LFunction:
		state.Push(replacement)
		state.Call(m.push(max(m.count, 1), whole), 1)
		result = state.Get(-1)
		state.Pop(1)
	default:
		m.expand(out, whole, Display(replacement))
		return
	}
	text, ok := ToText(result)
	if lua.LVIsFalse(result) {
		text = m.subject[whole.start:whole.end]
	} else if !ok {
		m.call.Fail("invalid replacement value (a %s)", result.Type())
	}
	out.Add(text)
}

// expand adds a template, with captures in place of %0 to %9.
func (m *matcher) expand(out *Buffer, whole capture, template string) {
	for {
		m.call.Step()
		literal, rest, found := strings.Cut(template, "%")
		out.Add(literal)
		switch {
		case !found:
			return
		case rest == "":
			out.AddBytes(0) // Lua escapes the terminator of its string
			return
		case rest[0] == '0':
			out.Add(m.subject[whole.start:whole.end])
		case isDigit(rest[0]):
			out.Add(Display(m.value(int(rest[0]-'1'), whole)))
		default:
			out.Add(rest[:1])
		}
		template = rest[1:]
	}
}
