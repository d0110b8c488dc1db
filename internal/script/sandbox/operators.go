package sandbox

import (
	"math"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/syntax"
)

// openOperators supplies the intrinsics, and gives the types other than table
// hidden metatables that put Lua 5.1's rules before gopher-lua's.
func (vm *VM) openOperators() {
	vm.intrinsics = map[syntax.Intrinsic]lua.LValue{
		syntax.Concat:   vm.Function(concat),
		syntax.Length:   vm.Function(lengthOf),
		syntax.ForBound: vm.Function(forBound),
		syntax.Extend:   vm.Function(extend),
		// The conversion stops the compiler from fusing the multiplication.
		syntax.Modulo: vm.Function(operator("__mod", func(a, b float64) float64 { return a - float64(math.Floor(a/b)*b) })),
	}

	handlers := Library{"__call": notCallable, "__unm": negate}
	plain := vm.Table(handlers, nil)
	for _, v := range []lua.LValue{lua.LNil, lua.LFalse, lua.LNumber(0), vm.guard, vm.main} {
		vm.main.SetMetatable(v, plain)
	}

	vm.Null = &lua.LUserData{Metatable: plain}

	// gopher-lua would read a string operand as Go does, with "010" in octal.
	for event, f := range map[string]func(a, b float64) float64{
		"__add": func(a, b float64) float64 { return a + b },
		"__sub": func(a, b float64) float64 { return a - b },
		"__mul": func(a, b float64) float64 { return a * b },
		"__div": func(a, b float64) float64 { return a / b },
		"__pow": math.Pow,
	} {
		handlers[event] = operator(event, f)
	}
	methods := map[string]lua.LValue{"__index": vm.globals.RawGetString("string")}
	vm.main.SetMetatable(lua.LString(""), vm.Table(handlers, methods))
	vm.stringMeta = vm.seal(vm.Table(nil, methods), lua.LNil)
}

// misuse raises the error for the operand'th operand of the calling instruction.
func (c Call) misuse(operation string, v lua.LValue, operand int) {
	c.Fail("%s", misuse(operation, v.Type().String(), c.caller().site.Operand(operand)))
}

func notCallable(c Call) int {
	c.misuse("call", c.Arg(1), 0)
	return 0
}

func negate(c Call) int {
	f, ok := ToNumber(c.Arg(1))
	if !ok {
		c.misuse(arithmetic, c.Arg(1), 0)
	}
	return c.Return(lua.LNumber(-f))
}

// handler returns the metamethod for a binary operator, or nil.
func (c Call) handler(event string, a, b lua.LValue) lua.LValue {
	if h := c.metamethod(a, event); h != lua.LNil {
		return h
	}
	return c.metamethod(b, event)
}

func operator(event string, f func(a, b float64) float64) Func {
	return func(c Call) int {
		a, b := c.Arg(1), c.Arg(2)
		x, xOK := ToNumber(a)
		y, yOK := ToNumber(b)
		if xOK && yOK {
			return c.Return(lua.LNumber(f(x, y)))
		}
		h := c.handler(event, a, b)
		if h == lua.LNil && !xOK {
			c.misuse(arithmetic, a, 0)
		} else if h == lua.LNil {
			c.misuse(arithmetic, b, 1)
		}
		return c.Return(c.apply(h, a, b))
	}
}

// concat works from the right, joining each run of strings and numbers at once.
func concat(c Call) int {
	n := c.Count()
	right := c.Arg(n)
	for n > 1 {
		left := c.Arg(n - 1)
		if lua.LVCanConvToString(left) && lua.LVCanConvToString(right) {
			first := n - 1
			for first > 1 && lua.LVCanConvToString(c.Arg(first-1)) {
				first--
			}
			c.state.Replace(n, right)
			right, n = c.join(first, n), first
			continue
		}
		h := c.handler("__concat", left, right)
		if h == lua.LNil && lua.LVCanConvToString(left) {
			c.misuse("concatenate", right, n-1)
		} else if h == lua.LNil {
			c.misuse("concatenate", left, n-2)
		}
		right, n = c.apply(h, left, right), n-1
	}
	return c.Return(right)
}

func (c Call) join(first, last int) lua.LValue {
	parts, size := make([]string, 0, 8), 0
	for n := first; n <= last; n++ {
		parts = append(parts, c.Text(n))
		size += len(parts[n-first])
	}
	c.reserveString(size)
	return lua.LString(strings.Join(parts, ""))
}

func lengthOf(c Call) int {
	switch v := c.Arg(1).(type) {
	case lua.LString:
		return c.Return(lua.LNumber(len(v)))
	case *lua.LTable:
		return c.Return(lua.LNumber(length(v)))
	}
	c.misuse("get length of", c.Arg(1), 0)
	return 0
}

func forBound(c Call) int {
	f, ok := ToNumber(c.Arg(1))
	if !ok {
		c.Fail("'for' %s must be a number", c.Arg(2))
	}
	return c.Return(lua.LNumber(f))
}

func extend(c Call) int {
	t, last := c.table(1), c.Int(2)
	for n := 3; n <= c.Count(); n++ {
		t.RawSetInt(last+n-2, c.Arg(n))
	}
	return c.Return(t)
}
