package sandbox

import lua "github.com/yuin/gopher-lua"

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

// A sorter is a median-of-three quicksort. It is not Go's sort because scripts
// see the order that ties come out in, and this one leaves them as Lua 5.1 does.
type sorter struct {
	call  Call
	table *lua.LTable
	order lua.LValue
}

func tableSort(c Call) int {
	t := c.table(1)
	if c.Arg(2) != lua.LNil {
		c.function(2)
	}
	sorter{c, t, c.Arg(2)}.sort(1, length(t))
	return 0
}

func (s sorter) less(a, b lua.LValue) bool {
	if s.order != lua.LNil {
		return lua.LVAsBool(s.call.apply(s.order, a, b))
	}
	s.call.Step()
	return s.call.state.LessThan(a, b)
}

func (s sorter) swap(i, j int) {
	a, b := Item(s.table, i), Item(s.table, j)
	s.table.RawSetInt(i, b)
	s.table.RawSetInt(j, a)
}

// arrange swaps two items if they are out of order, and reports whether it did.
func (s sorter) arrange(i, j int) bool {
	if !s.less(Item(s.table, j), Item(s.table, i)) {
		return false
	}
	s.swap(i, j)
	return true
}

// sort recurses into the smaller part only, which bounds its depth.
func (s sorter) sort(low, high int) {
	for low < high {
		middle := (low + high) / 2
		if s.arrange(low, high); middle == low {
			return
		}
		if !s.arrange(low, middle) {
			s.arrange(middle, high)
		}
		if high-low == 2 {
			return
		}
		if split := s.partition(low, middle, high); split-low < high-split {
			s.sort(low, split-1)
			low = split + 1
		} else {
			s.sort(split+1, high)
			high = split - 1
		}
	}
}

// partition moves the item at middle to its final place, which it returns.
func (s sorter) partition(low, middle, high int) int {
	pivot := Item(s.table, middle)
	s.swap(middle, high-1)
	for i, j := low+1, high-2; ; i, j = i+1, j-1 {
		for ; s.less(Item(s.table, i), pivot); i++ {
			s.checkBound(i <= high)
		}
		for ; s.less(pivot, Item(s.table, j)); j-- {
			s.checkBound(j >= low)
		}
		if j < i {
			s.swap(high-1, i)
			return i
		}
		s.swap(i, j)
	}
}

func (s sorter) checkBound(within bool) {
	if !within {
		s.call.Fail("invalid order function for sorting")
	}
}
