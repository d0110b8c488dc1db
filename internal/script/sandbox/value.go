package sandbox

import (
	"math"
	"sort"
	"strconv"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/syntax"
)

// FormatNumber writes f as C's %.*g does. Lua itself uses 14 digits.
func FormatNumber(f float64, digits int) string {
	if name := nonFinite(f); name != "" {
		if math.Signbit(f) {
			return "-" + name
		}
		return name
	}
	if n := int64(f); digits >= 14 && float64(n) == f && n != 0 && -1e14 < n && n < 1e14 {
		return strconv.FormatInt(n, 10)
	}
	return strconv.FormatFloat(f, 'g', digits, 64)
}

func nonFinite(f float64) string {
	switch {
	case math.IsNaN(f):
		return "nan"
	case math.IsInf(f, 0):
		return "inf"
	}
	return ""
}

// Truncate converts f as a C cast does on amd64, on every architecture.
func Truncate(f float64) int64 {
	if f >= math.MinInt64 && f < math.MaxInt64 {
		return int64(f)
	}
	return math.MinInt64
}

// ToText returns a string, or a number as a string.
func ToText(v lua.LValue) (string, bool) {
	switch v := v.(type) {
	case lua.LString:
		return string(v), true
	case lua.LNumber:
		return FormatNumber(float64(v), 14), true
	}
	return "", false
}

// ToNumber returns a number, or the number that a string spells.
func ToNumber(v lua.LValue) (float64, bool) {
	switch v := v.(type) {
	case lua.LNumber:
		return float64(v), true
	case lua.LString:
		return syntax.ParseNumber(string(v))
	}
	return 0, false
}

// Display returns v as tostring would without a metamethod.
func Display(v lua.LValue) string {
	if s, ok := ToText(v); ok {
		return s
	}
	return v.String()
}

// Item returns t[i] without metamethods. gopher-lua's RawGetInt misses the hash part.
func Item(t *lua.LTable, i int) lua.LValue {
	if 0 < i && i <= arrayLimit {
		return t.RawGetInt(i)
	}
	return t.RawGetH(lua.LNumber(i))
}

// length returns #t.
func length(t *lua.LTable) int {
	n := t.Len()
	if n < arrayLimit {
		// Len steps over every trailing nil. Dropping one each time keeps a
		// loop of t[#t] = nil linear.
		t.Remove(n + 1)
		return n
	}
	beyond := 2 * n
	for ; Item(t, beyond) != lua.LNil && beyond < 1<<52; beyond *= 2 {
		n = beyond
	}
	return n + sort.Search(beyond-n, func(i int) bool { return Item(t, n+i+1) == lua.LNil })
}

// next returns the pair after key.
func next(t *lua.LTable, key lua.LValue) (lua.LValue, lua.LValue) {
	// gopher-lua loses its place if the array has been cut short of key.
	if n, ok := key.(lua.LNumber); ok && n >= 1 && n <= arrayLimit && n == lua.LNumber(int(n)) && t.RawGetInt(int(n)) == lua.LNil {
		if last := t.Len(); last == 0 {
			key = lua.LNil
		} else if last < int(n) {
			key = lua.LNumber(last)
		}
	}
	return t.Next(key)
}

// Pairs iterates over a table without metamethods, taking a step for each pair.
func (vm *VM) Pairs(t *lua.LTable) func(yield func(key, value lua.LValue) bool) {
	t = vm.Contents(t)
	return func(yield func(key, value lua.LValue) bool) {
		for key, value := t.Next(lua.LNil); key != lua.LNil && yield(key, value); key, value = t.Next(key) {
			vm.Step()
		}
	}
}
