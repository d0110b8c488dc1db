package sandbox

import (
	"fmt"
	"math"

	lua "github.com/yuin/gopher-lua"
)

// A Call is a [Func]'s view of its arguments, numbered from one. The methods
// that check an argument raise Lua's usual error if it is wrong.
type Call struct {
	state *lua.LState
	*VM
}

// Count returns the number of arguments, plus any values pushed since.
func (c Call) Count() int { return c.state.GetTop() }

// Arg returns an argument, or nil if there is none.
func (c Call) Arg(n int) lua.LValue { return c.state.Get(n) }

// Push adds a result.
func (c Call) Push(v lua.LValue) { c.state.Push(v) }

// Return pushes results and returns their number.
func (c Call) Return(results ...lua.LValue) int {
	for _, v := range results {
		c.state.Push(v)
	}
	return len(results)
}

// NewTable returns a table with room for so many items and named fields.
func (vm *VM) NewTable(items, fields int) *lua.LTable {
	return vm.main.CreateTable(min(items, arrayLimit), fields)
}

// Raise raises an error with any value.
func (c Call) Raise(v lua.LValue) { panic(&Error{Value: v}) }

// Fail raises an error with a message, after the position of the caller.
func (c Call) Fail(format string, args ...any) {
	message := c.caller().prefix() + fmt.Sprintf(format, args...)
	c.Reserve(len(message))
	c.Raise(lua.LString(message))
}

func (c Call) caller() place {
	p, _ := c.place(c.state, 1)
	return p
}

// BadArg raises the error for a wrong argument.
func (c Call) BadArg(n int, why string) {
	callee := c.caller().site.Operand(0)
	switch callee.Kind {
	case "":
		callee.Name = "?"
	case "method":
		if n--; n == 0 {
			c.Fail("calling '%s' on bad self (%s)", callee.Name, why)
		}
	}
	c.Fail("bad argument #%d to '%s' (%s)", n, callee.Name, why)
}

func (c Call) badType(n int, want string) {
	got := "no value"
	if n <= c.Count() {
		got = c.Arg(n).Type().String()
	}
	c.BadArg(n, want+" expected, got "+got)
}

// Any returns an argument that must be present.
func (c Call) Any(n int) lua.LValue {
	if n > c.Count() {
		c.BadArg(n, "value expected")
	}
	return c.Arg(n)
}

// Text returns an argument that must be a string or a number.
func (c Call) Text(n int) string {
	s, ok := ToText(c.Arg(n))
	if !ok {
		c.badType(n, "string")
	}
	return s
}

// OptText is Text with a default for nil.
func (c Call) OptText(n int, absent string) string {
	if c.Arg(n) == lua.LNil {
		return absent
	}
	return c.Text(n)
}

// Number returns an argument that must be a number or a numeric string.
func (c Call) Number(n int) float64 {
	f, ok := ToNumber(c.Arg(n))
	if !ok {
		c.badType(n, "number")
	}
	return f
}

// Int is Number, truncated. It is clamped so that sums of a few cannot overflow.
func (c Call) Int(n int) int {
	const far = math.MaxInt64 / 8
	return int(min(max(Truncate(c.Number(n)), -far), far))
}

// OptInt is Int with a default for nil.
func (c Call) OptInt(n, absent int) int {
	if c.Arg(n) == lua.LNil {
		return absent
	}
	return c.Int(n)
}

func (c Call) table(n int) *lua.LTable {
	t, ok := c.Arg(n).(*lua.LTable)
	if !ok {
		c.badType(n, "table")
	}
	return t
}

func (c Call) function(n int) *lua.LFunction {
	f, ok := c.Arg(n).(*lua.LFunction)
	if !ok {
		c.badType(n, "function")
	}
	return f
}

// apply calls f and returns its first result.
func (c Call) apply(f lua.LValue, args ...lua.LValue) lua.LValue {
	c.Step()
	c.Push(f)
	c.state.Call(c.Return(args...), 1)
	result := c.state.Get(-1)
	c.state.Pop(1)
	return result
}

// Room reports whether n more results would stay within MaxValues.
func (c Call) Room(n int) bool { return c.Count()+n <= MaxValues }

// Store sets t[key] without metamethods, and raises an error if key is nil or NaN.
func (c Call) Store(t *lua.LTable, key, value lua.LValue) { c.state.RawSet(t, key, value) }
