package codec

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/sandbox"
)

// The bytes that JSON escapes with one letter, and those letters.
const (
	escapedBytes  = "\"\\/\b\f\n\r\t"
	escapeLetters = `"\/bfnrt`
)

type jsonEncoder struct {
	call     sandbox.Call
	settings *jsonSettings
	out      *sandbox.Buffer
}

func (e *jsonEncoder) refuse(v lua.LValue, why string) {
	e.call.Fail("Cannot serialise %s: %s", v.Type(), why)
}

func (e *jsonEncoder) value(v lua.LValue, depth int) {
	e.call.Step()
	switch v := v.(type) {
	case lua.LString:
		e.text(string(v))
	case lua.LNumber:
		e.number(float64(v))
	case lua.LBool:
		e.out.Add(v.String())
	case *lua.LTable:
		if depth++; depth > min(e.settings.encodeDepth, maxDepth) {
			e.call.Fail("Cannot serialise, excessive nesting (%d)", depth)
		}
		if n := e.arrayLength(v); n > 0 {
			e.array(v, n, depth)
		} else {
			e.object(v, depth)
		}
	default:
		if v != lua.LNil && v != e.call.Null {
			e.refuse(v, "type not supported")
		}
		e.out.Add("null")
	}
}

func (e *jsonEncoder) number(f float64) {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		switch e.settings.encodeInvalid {
		case "off":
			e.refuse(lua.LNumber(f), "must not be NaN or Inf")
		case "null":
			e.out.Add("null")
			return
		}
	}
	if math.IsNaN(f) {
		f = math.Abs(f)
	}
	e.out.Add(sandbox.FormatNumber(f, e.settings.precision))
}

func (e *jsonEncoder) text(s string) {
	const hex = "0123456789abcdef"
	e.out.Add(`"`)
	plain := 0
	for i := range len(s) {
		c := s[i]
		if c >= ' ' && c != 0x7f && c != '"' && c != '\\' && c != '/' {
			continue
		}
		e.out.Add(s[plain:i])
		plain = i + 1
		if k := strings.IndexByte(escapedBytes, c); k >= 0 {
			e.out.AddBytes('\\', escapeLetters[k])
		} else {
			e.out.AddBytes('\\', 'u', '0', '0', hex[c>>4], hex[c&0xf])
		}
	}
	e.out.Add(s[plain:])
	e.out.Add(`"`)
}

// arrayLength returns zero for a table that is to be an object.
func (e *jsonEncoder) arrayLength(t *lua.LTable) int {
	count, highest, _ := shape(e.call, t)
	if s := e.settings; s.sparseRatio > 0 && highest > count*s.sparseRatio && highest > s.sparseSafe {
		if s.sparseConvert == "off" {
			e.refuse(t, "excessively sparse array")
		}
		return 0
	}
	return highest
}

func (e *jsonEncoder) array(t *lua.LTable, n, depth int) {
	e.out.Add("[")
	for i := 1; i <= n; i++ {
		if i > 1 {
			e.out.Add(",")
		}
		e.value(sandbox.Item(t, i), depth)
	}
	e.out.Add("]")
}

func (e *jsonEncoder) object(t *lua.LTable, depth int) {
	e.out.Add("{")
	separator := ""
	for key, value := range e.call.Pairs(t) {
		e.out.Add(separator)
		separator = ","
		switch key := key.(type) {
		case lua.LString:
			e.text(string(key))
		case lua.LNumber:
			e.out.Add(`"`)
			e.number(float64(key))
			e.out.Add(`"`)
		default:
			e.refuse(key, "table key must be a number or string")
		}
		e.out.Add(":")
		e.value(value, depth)
	}
	e.out.Add("}")
}
