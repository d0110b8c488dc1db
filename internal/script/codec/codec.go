// Package codec holds the libraries that Redis adds to Lua for handling data:
// cjson, cmsgpack, struct and bit.
package codec

import "skipq/internal/script/lua"

// Open adds the libraries to a VM. It returns a function to call between runs,
// which undoes any change that a script made to their settings.
func Open(vm *lua.VM) (reset func()) {
	settings := defaultJSON
	functions, constants := jsonLibrary(vm, &settings)
	vm.Open("cjson", functions, constants)
	vm.Open("cmsgpack", msgpackLibrary, map[string]lua.Value{
		"_NAME": lua.String("cmsgpack"), "_VERSION": lua.String("lua-cmsgpack 0.4.0"),
	})
	vm.Open("struct", structLibrary, nil)
	vm.Open("bit", bitLibrary, nil)
	return func() { settings = defaultJSON }
}

// shape counts the pairs of a table and finds its highest key, if all its keys
// are positive integers.
func shape(t *lua.Table) (count, highest int, sequence bool) {
	for key := range t.Pairs {
		n, ok := key.AsNumber()
		if !ok || n < 1 || n > 1<<53 || n != float64(int(n)) {
			return 0, 0, false
		}
		count, highest = count+1, max(highest, int(n))
	}
	return count, highest, true
}
