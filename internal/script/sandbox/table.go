package sandbox

import (
	"sort"

	lua "github.com/yuin/gopher-lua"
)

var tableLibrary = Library{
	"concat":   tableConcat,
	"foreach":  tableForeach,
	"foreachi": tableForeachi,
	"getn":     func(c Call) int { return c.Return(lua.LNumber(length(c.table(1)))) },
	"insert":   tableInsert,
	"maxn":     tableMaxn,
	"remove":   tableRemove,
	"setn": func(c Call) int {
		c.table(1)
		c.Fail("'setn' is obsolete")
		return 0
	},
	"sort": tableSort,
}

func tableConcat(c Call) int {
	separator, t := c.OptText(2, ""), c.table(1)
	first, last := c.OptInt(3, 1), c.OptInt(4, length(t))
	out := c.Buffer()
	for i := first; i <= last; i++ {
		c.Step()
		text, ok := ToText(Item(t, i))
		if !ok {
			c.Fail("invalid value (%s) at index %d in table for 'concat'", Item(t, i).Type(), i)
		}
		out.Add(text)
		if i < last {
			out.Add(separator)
		}
	}
	return c.Return(out.Value())
}

func tableForeach(c Call) int {
	t, f := c.readable(1), c.function(2)
	for key, value := next(t, lua.LNil); key != lua.LNil; key, value = next(t, key) {
		if result := c.apply(f, key, value); result != lua.LNil {
			return c.Return(result)
		}
	}
	return 0
}

func tableForeachi(c Call) int {
	t, f := c.table(1), c.function(2)
	for i := range length(t) {
		if result := c.apply(f, lua.LNumber(i+1), Item(t, i+1)); result != lua.LNil {
			return c.Return(result)
		}
	}
	return 0
}

func tableInsert(c Call) int {
	t := c.writable(1)
	end := length(t) + 1
	position := end
	switch c.Count() {
	case 2:
	case 3:
		position = c.Int(2)
	default:
		c.Fail("wrong number of arguments to 'insert'")
	}
	for i := end; i > position; i-- {
		c.Step()
		t.RawSetInt(i, Item(t, i-1))
	}
	t.RawSetInt(position, c.Arg(c.Count()))
	return 0
}

func tableMaxn(c Call) int {
	var highest lua.LNumber
	for key := range c.Pairs(c.table(1)) {
		if n, ok := key.(lua.LNumber); ok {
			highest = max(highest, n)
		}
	}
	return c.Return(highest)
}

func tableRemove(c Call) int {
	t := c.table(1)
	last := length(t)
	position := c.OptInt(2, last)
	if position < 1 || position > last {
		return 0
	}
	if last < arrayLimit {
		return c.Return(t.Remove(position))
	}
	removed := Item(t, position)
	for i := position; i < last; i++ {
		c.Step()
		t.RawSetInt(i, Item(t, i+1))
	}
	t.RawSetInt(last, lua.LNil)
	return c.Return(removed)
}

// A sorter orders a table in place, so a comparison that raises an error or
// contradicts itself leaves the same items in some order.
type sorter struct {
	call   Call
	table  *lua.LTable
	length int
	less   lua.LValue
}

func (s *sorter) Len() int { return s.length }

func (s *sorter) Swap(i, j int) {
	a, b := Item(s.table, i+1), Item(s.table, j+1)
	s.table.RawSetInt(i+1, b)
	s.table.RawSetInt(j+1, a)
}

func (s *sorter) Less(i, j int) bool {
	a, b := Item(s.table, i+1), Item(s.table, j+1)
	if s.less != lua.LNil {
		return lua.LVAsBool(s.call.apply(s.less, a, b))
	}
	s.call.Step()
	return s.call.state.LessThan(a, b)
}

func tableSort(c Call) int {
	t := c.table(1)
	if c.Arg(2) != lua.LNil {
		c.function(2)
	}
	sort.Sort(&sorter{c, t, length(t), c.Arg(2)})
	return 0
}
