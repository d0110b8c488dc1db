// Package codec holds the libraries that Redis adds to Lua for handling data:
// cjson, cmsgpack, struct and bit.
package codec

import (
	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/sandbox"
)

// Open adds the libraries to a VM. It returns a function to call between runs,
// which undoes any change that a script made to their settings.
func Open(vm *sandbox.VM) (reset func()) {
	settings := defaultJSON
	functions, constants := jsonLibrary(vm, &settings)
	vm.Open("cjson", functions, constants)
	vm.Open("cmsgpack", msgpackLibrary, map[string]lua.LValue{
		"_NAME": lua.LString("cmsgpack"), "_VERSION": lua.LString("lua-cmsgpack 0.4.0"),
	})
	vm.Open("struct", structLibrary, nil)
	vm.Open("bit", bitLibrary, nil)
	return func() { settings = defaultJSON }
}

// shape counts the pairs of a table and finds its highest key, if all its keys
// are positive integers.
func shape(c sandbox.Call, t *lua.LTable) (count, highest int, sequence bool) {
	for key := range c.Pairs(t) {
		n, ok := key.(lua.LNumber)
		if !ok || n < 1 || n > 1<<53 || n != lua.LNumber(int(n)) {
			return 0, 0, false
		}
		count, highest = count+1, max(highest, int(n))
	}
	return count, highest, true
}
