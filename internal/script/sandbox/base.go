package sandbox

import (
	"math"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/syntax"
)

func (vm *VM) openBase() {
	nextPair, nextItem := vm.Function(baseNext), vm.Function(ipairsNext)
	front := vm.main.G.Global
	vm.globals = vm.Table(Library{
		"assert":         baseAssert,
		"collectgarbage": baseCollectGarbage,
		"error":          baseError,
		"gcinfo":         func(c Call) int { return c.Return(lua.LNumber(c.heap() >> 10)) },
		"getmetatable":   baseGetmetatable,
		"ipairs":         func(c Call) int { return c.Return(nextItem, c.table(1), lua.LNumber(0)) },
		"load":           baseLoad,
		"loadstring":     func(c Call) int { return c.load(c.Text(1), c.OptText(2, c.Text(1))) },
		"pairs":          func(c Call) int { return c.Return(nextPair, c.table(1), lua.LNil) },
		"pcall":          basePcall,
		"rawequal":       func(c Call) int { return c.Return(lua.LBool(c.Any(1) == c.Any(2))) },
		"rawget":         func(c Call) int { return c.Return(c.readable(1).RawGet(c.Any(2))) },
		"rawset":         baseRawset,
		"select":         baseSelect,
		"setmetatable":   baseSetmetatable,
		"tonumber":       baseTonumber,
		"tostring":       baseTostring,
		"type":           func(c Call) int { return c.Return(lua.LString(c.Any(1).Type().String())) },
		"unpack":         baseUnpack,
		"xpcall":         baseXpcall,
	}, map[string]lua.LValue{"_G": front, "_VERSION": lua.LString("Lua 5.1"), "next": nextPair})
	meta := vm.Table(Library{"__index": missingGlobal}, nil)
	vm.globals.Metatable = meta
	vm.sealInto(front, vm.globals, vm.seal(meta, lua.LNil))
}

func missingGlobal(c Call) int {
	name, ok := ToText(c.Arg(2))
	if !ok {
		c.Fail("Second argument to luaProtectedTableError must be a string or number")
	}
	c.Fail("Script attempted to access nonexistent global variable '%s'", name)
	return 0
}

func baseAssert(c Call) int {
	if lua.LVIsFalse(c.Any(1)) {
		c.Fail("%s", c.OptText(2, "assertion failed!"))
	}
	return c.Count()
}

// baseCollectGarbage leaves the collector alone: it belongs to the whole process.
func baseCollectGarbage(c Call) int {
	switch option := c.OptText(1, "collect"); option {
	case "count":
		return c.Return(lua.LNumber(c.heap()) / 1024)
	case "step":
		return c.Return(lua.LTrue)
	case "setpause", "setstepmul":
		return c.Return(lua.LNumber(200))
	case "collect", "stop", "restart":
	default:
		c.BadArg(1, "invalid option '"+option+"'")
	}
	return c.Return(lua.LNumber(0))
}

func baseError(c Call) int {
	v := c.Arg(1)
	if level := c.OptInt(2, 1); level > 0 && lua.LVCanConvToString(v) {
		where, _ := c.place(c.state, level)
		c.reserveString(len(c.Text(1)))
		v = lua.LString(where.prefix() + c.Text(1))
	}
	c.Raise(v)
	return 0
}

// attempt calls the function that is the first argument with the rest, and
// leaves true and its results. It returns what the function raised, if it did.
func (c Call) attempt() (raised lua.LValue) {
	c.apply(c.idle) // raises an error if the stack has no room for protect
	err := c.protect(c.state, c.Count()-1)
	if err == nil {
		c.state.Insert(lua.LTrue, 1)
		return nil
	}
	if err.Halted {
		panic(err)
	}
	return err.Value
}

// basePcall gives an error reply as its text, as Redis's pcall does.
func basePcall(c Call) int {
	c.Any(1)
	raised := c.attempt()
	if raised == nil {
		return c.Count()
	}
	if t, ok := raised.(*lua.LTable); ok && lua.LVCanConvToString(t.RawGetString("err")) {
		raised = t.RawGetString("err")
	}
	return c.Return(lua.LFalse, raised)
}

func baseXpcall(c Call) int {
	handler := c.Any(2)
	c.state.SetTop(1)
	raised := c.attempt()
	if raised == nil {
		return c.Count()
	}
	c.Return(handler, raised)
	if c.attempt() != nil {
		return c.Return(lua.LFalse, lua.LString("error in error handling"))
	}
	return c.Return(lua.LFalse, c.Arg(2))
}

func baseGetmetatable(c Call) int {
	if decoy := c.metamethod(c.Any(1), "__metatable"); decoy != lua.LNil {
		return c.Return(decoy)
	}
	return c.Return(c.metatable(c.Arg(1)))
}

func baseSetmetatable(c Call) int {
	t, meta := c.table(1), c.Arg(2)
	if c.Count() < 2 || meta != lua.LNil && meta.Type() != lua.LTTable {
		c.BadArg(2, "nil or table expected")
	}
	if c.metamethod(t, "__metatable") != lua.LNil {
		c.Fail("cannot change a protected metatable")
	}
	c.writable(1).Metatable = meta
	return c.Return(t)
}

func baseLoad(c Call) int {
	reader, name := c.function(1), c.OptText(2, "=(load)")
	source := c.Buffer()
	for {
		piece := c.apply(reader)
		text, ok := ToText(piece)
		if !ok && piece != lua.LNil {
			return c.Return(lua.LNil, lua.LString(c.caller().prefix()+"reader function must return a string"))
		}
		if text == "" {
			return c.load(source.text.String(), name)
		}
		source.Add(text)
	}
}

// load compiles source text. There is no format for bytecode to arrive in.
func (c Call) load(source, name string) int {
	c.Reserve(len(source))
	proto, sites, err := syntax.Compile(source, name, c.intrinsics, c.sites)
	if err != nil {
		return c.Return(lua.LNil, lua.LString(err.Error()))
	}
	c.sites = sites
	return c.Return(c.state.NewFunctionFromProto(proto))
}

func baseNext(c Call) int {
	key, value := next(c.readable(1), c.Arg(2))
	if key == lua.LNil {
		return c.Return(key)
	}
	return c.Return(key, value)
}

func ipairsNext(c Call) int {
	i := c.Int(2) + 1
	if v := Item(c.table(1), i); v != lua.LNil {
		return c.Return(lua.LNumber(i), v)
	}
	return 0
}

func baseRawset(c Call) int {
	c.table(1)
	key, value := c.Any(2), c.Any(3)
	c.Store(c.writable(1), key, value)
	return c.Return(c.Arg(1))
}

func baseSelect(c Call) int {
	count := c.Count()
	if s, ok := c.Arg(1).(lua.LString); ok && strings.HasPrefix(string(s), "#") {
		return c.Return(lua.LNumber(count - 1))
	}
	n := min(c.Int(1), count)
	if n < 0 {
		n += count
	}
	if n < 1 {
		c.BadArg(1, "index out of range")
	}
	return count - n
}

func baseTonumber(c Call) int {
	base := c.OptInt(2, 10)
	if base == 10 {
		if f, ok := ToNumber(c.Any(1)); ok {
			return c.Return(lua.LNumber(f))
		}
		return c.Return(lua.LNil)
	}
	digits := strings.ToLower(strings.Trim(c.Text(1), syntax.Space))
	if base < 2 || base > 36 {
		c.BadArg(2, "base out of range")
	}
	digits, negative := strings.CutPrefix(digits, "-")
	if !negative {
		digits = strings.TrimPrefix(digits, "+")
	}
	if base == 16 {
		digits = strings.TrimPrefix(digits, "0x")
	}
	// As in C's strtoul, an overflow saturates and a minus sign wraps around.
	n, err := strconv.ParseUint(digits, base, 64)
	if err != nil && n != math.MaxUint64 {
		return c.Return(lua.LNil)
	}
	if negative && err == nil {
		n = -n
	}
	return c.Return(lua.LNumber(n))
}

func baseTostring(c Call) int {
	v := c.Any(1)
	if h := c.metamethod(v, "__tostring"); h != lua.LNil {
		return c.Return(c.apply(h, v))
	}
	if v == c.Null {
		return c.Return(lua.LString("userdata: (nil)"))
	}
	return c.Return(lua.LString(Display(v)))
}

func baseUnpack(c Call) int {
	t := c.table(1)
	first, last := c.OptInt(2, 1), c.OptInt(3, length(t))
	n := max(last-first+1, 0)
	if !c.Room(n) {
		c.Fail("too many results to unpack")
	}
	for i := first; i <= last; i++ {
		c.Push(Item(t, i))
	}
	return n
}
