package sandbox

import lua "github.com/yuin/gopher-lua"

// A read-only table is an empty one whose metatable reads from the real table
// and refuses writes. Scripts never see that metatable or the real table: every
// function that bypasses metamethods goes through Contents, writable or metatable.
type seal struct {
	contents *lua.LTable
	meta     lua.LValue // what getmetatable shows
}

const readOnly = "Attempt to modify a readonly table"

func (vm *VM) seal(contents *lua.LTable, meta lua.LValue) *lua.LTable {
	return vm.sealInto(vm.NewTable(0, 0), contents, meta)
}

func (vm *VM) sealInto(front, contents *lua.LTable, meta lua.LValue) *lua.LTable {
	refuse := func(c Call) int {
		c.Fail(readOnly)
		return 0
	}
	front.Metatable = vm.Table(Library{"__newindex": refuse}, map[string]lua.LValue{"__index": contents})
	vm.sealed[front] = seal{contents, meta}
	return front
}

// Contents returns the table to read t from without metamethods. It must not be
// changed, or given to a script.
func (vm *VM) Contents(t *lua.LTable) *lua.LTable {
	if t.Metatable != lua.LNil {
		if s, ok := vm.sealed[t]; ok {
			return s.contents
		}
	}
	return t
}

// readable returns the contents of an argument that must be a table.
func (c Call) readable(n int) *lua.LTable { return c.Contents(c.table(n)) }

// writable returns an argument that must be a table that may be changed.
func (c Call) writable(n int) *lua.LTable {
	t := c.table(n)
	if c.Contents(t) != t {
		c.Raise(lua.LString(readOnly))
	}
	return t
}

// metatable returns the metatable of v as scripts know it.
func (vm *VM) metatable(v lua.LValue) lua.LValue {
	switch v := v.(type) {
	case lua.LString:
		return vm.stringMeta
	case *lua.LTable:
		if vm.Contents(v) != v {
			return vm.sealed[v].meta
		}
		return v.Metatable
	}
	return lua.LNil
}

// metamethod returns a field of v's metatable.
func (vm *VM) metamethod(v lua.LValue, name string) lua.LValue {
	if meta, ok := vm.metatable(v).(*lua.LTable); ok {
		return vm.Contents(meta).RawGetString(name)
	}
	return lua.LNil
}
