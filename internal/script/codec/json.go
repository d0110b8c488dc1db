package codec

import (
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/sandbox"
)

// maxDepth bounds recursion, whatever depth a script's settings allow.
const maxDepth = 4000

// A switch among the settings is "on" or "off", or for encodeInvalid "null".
type jsonSettings struct {
	encodeDepth, decodeDepth, precision int
	sparseRatio, sparseSafe             int
	sparseConvert, keepBuffer           string
	encodeInvalid, decodeInvalid        string
}

var defaultJSON = jsonSettings{
	encodeDepth: 1000, decodeDepth: 1000, precision: 14,
	sparseRatio: 2, sparseSafe: 10,
	sparseConvert: "off", keepBuffer: "on",
	encodeInvalid: "off", decodeInvalid: "on",
}

func jsonLibrary(vm *sandbox.VM, s *jsonSettings) (sandbox.Library, map[string]lua.LValue) {
	functions := sandbox.Library{
		"encode": func(c sandbox.Call) int {
			checkOneArgument(c)
			e := jsonEncoder{call: c, settings: s, out: c.Buffer()}
			e.value(c.Arg(1), 0)
			return c.Return(e.out.Value())
		},
		"decode": func(c sandbox.Call) int {
			checkOneArgument(c)
			return c.Return(decodeJSON(c, s, c.Text(1)))
		},
		"new": func(c sandbox.Call) int {
			settings := defaultJSON
			return c.Return(vm.Table(jsonLibrary(vm, &settings)))
		},
		"encode_max_depth":        configure(integerSetting(&s.encodeDepth, 1, math.MaxInt32)),
		"decode_max_depth":        configure(integerSetting(&s.decodeDepth, 1, math.MaxInt32)),
		"encode_number_precision": configure(integerSetting(&s.precision, 1, 14)),
		"encode_keep_buffer":      configure(switchSetting(&s.keepBuffer, "")),
		"encode_invalid_numbers":  configure(switchSetting(&s.encodeInvalid, "null")),
		"decode_invalid_numbers":  configure(switchSetting(&s.decodeInvalid, "")),
		"encode_sparse_array": configure(switchSetting(&s.sparseConvert, ""),
			integerSetting(&s.sparseRatio, 0, math.MaxInt32), integerSetting(&s.sparseSafe, 0, math.MaxInt32)),
	}
	return functions, map[string]lua.LValue{
		"null": vm.Null, "_NAME": lua.LString("cjson"), "_VERSION": lua.LString("2.1.0"),
	}
}

func checkOneArgument(c sandbox.Call) {
	if c.Count() != 1 {
		c.BadArg(1, "expected 1 argument")
	}
}

// A setting takes a new value from argument n, unless that is nil, and returns its value.
type setting func(c sandbox.Call, n int) lua.LValue

func configure(settings ...setting) sandbox.Func {
	return func(c sandbox.Call) int {
		if c.Count() > len(settings) {
			c.BadArg(len(settings)+1, "found too many arguments")
		}
		values := make([]lua.LValue, len(settings))
		for i, apply := range settings {
			values[i] = apply(c, i+1)
		}
		return c.Return(values...)
	}
}

func integerSetting(field *int, low, high int) setting {
	return func(c sandbox.Call, n int) lua.LValue {
		value := c.OptInt(n, *field)
		if value < low || value > high {
			c.BadArg(1, fmt.Sprintf("expected integer between %d and %d", low, high))
		}
		*field = value
		return lua.LNumber(value)
	}
}

// switchSetting is on or off, or a third choice if that is not empty.
func switchSetting(field *string, third string) setting {
	return func(c sandbox.Call, n int) lua.LValue {
		var value string
		switch c.Arg(n) {
		case lua.LTrue:
			value = "on"
		case lua.LFalse:
			value = "off"
		default:
			value = c.OptText(n, *field)
		}
		if value != "on" && value != "off" && (value != third || third == "") {
			c.BadArg(n, "invalid option '"+value+"'")
		}
		if *field = value; value == third {
			return lua.LString(value)
		}
		return lua.LBool(value == "on")
	}
}
