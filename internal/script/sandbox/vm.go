// Package sandbox runs untrusted Lua 5.1 on gopher-lua's virtual machine.
//
// None of gopher-lua's libraries is loaded. The ones here reach nothing outside
// the interpreter, follow Lua 5.1 in results and error texts, and obey the
// run's [Limits]. What outlives a run (the globals, the libraries, the
// metatable of strings) is read-only, so one VM serves every script.
//
// A VM belongs to one goroutine at a time. Only [VM.Halt] may be called from another.
package sandbox

import (
	"sync/atomic"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/syntax"
)

func init() {
	// gopher-lua keeps t[n] in a slice of n items for any n below this, however
	// empty the table is. Larger indexes go to the table's hash part.
	lua.MaxArrayIndex = arrayLimit + 1
}

const (
	arrayLimit = 1 << 17

	// MaxValues is the most values that a library function may return.
	MaxValues = 8000

	maxFrames          = 20_000 // calls in progress
	maxCoroutineFrames = 250    // each coroutine allocates them all up front
	maxNesting         = 200    // protected calls and resumes in progress
)

// A Func is a Go function that Lua can call. It returns how many results it pushed.
type Func func(Call) int

// A Library is a table of functions, by name.
type Library map[string]Func

// A Chunk is compiled source. It runs only on the VM that compiled it.
type Chunk struct {
	proto *lua.FunctionProto
	sites []syntax.Site
}

// A VM is an interpreter.
type VM struct {
	// Null is the only userdata, which stands for a null inside a table.
	Null lua.LValue

	main       *lua.LState
	globals    *lua.LTable
	sealed     map[*lua.LTable]seal
	intrinsics map[syntax.Intrinsic]lua.LValue
	guard      *lua.LFunction // see protect
	idle       *lua.LFunction // does nothing
	stringMeta *lua.LTable    // what getmetatable shows for a string
	random     random

	halt atomic.Pointer[string] // why the run must end, once it must
	meter

	// The state of the run in progress.
	sites      []syntax.Site
	nesting    int
	caught     *Error
	running    *coroutine
	coroutines map[*lua.LState]*coroutine // started and not finished
}

// New returns a VM with Lua's base, coroutine, math, string and table libraries.
func New(limits Limits) *VM {
	vm := &VM{
		main: lua.NewState(lua.Options{
			SkipOpenLibs:     true,
			CallStackSize:    maxFrames,
			RegistrySize:     1 << 10,
			RegistryGrowStep: 1 << 14,
			RegistryMaxSize:  1 << 19,
		}),
		sealed:     map[*lua.LTable]seal{},
		coroutines: map[*lua.LState]*coroutine{},
		meter:      newMeter(limits),
	}
	vm.main.SetContext(ticker{vm})
	vm.guard = vm.main.NewFunction(vm.guarded)
	vm.idle = vm.Function(func(Call) int { return 0 })
	vm.random.scramble()
	vm.openBase()
	vm.Open("coroutine", coroutineLibrary, nil)
	vm.Open("math", mathLibrary(), mathConstants)
	vm.Open("table", tableLibrary, nil)
	vm.Open("string", stringLibrary, nil)
	vm.openOperators()
	return vm
}

// Function returns f as a Lua value.
func (vm *VM) Function(f Func) *lua.LFunction {
	return vm.main.NewFunction(func(state *lua.LState) int { return f(Call{state, vm}) })
}

// Table returns a new table of functions and constants.
func (vm *VM) Table(functions Library, constants map[string]lua.LValue) *lua.LTable {
	t := vm.main.CreateTable(0, len(functions)+len(constants))
	for name, f := range functions {
		t.RawSetString(name, vm.Function(f))
	}
	for name, value := range constants {
		t.RawSetString(name, value)
	}
	return t
}

// Open adds a read-only library to the globals.
func (vm *VM) Open(name string, functions Library, constants map[string]lua.LValue) {
	vm.SetGlobal(name, vm.seal(vm.Table(functions, constants), lua.LNil))
}

// SetGlobal sets a global, which scripts cannot do.
func (vm *VM) SetGlobal(name string, value lua.LValue) {
	vm.globals.RawSetString(name, value)
}

// Compile compiles source. Errors show its name as [syntax.ShortName] does.
func (vm *VM) Compile(source, name string) (*Chunk, error) {
	proto, sites, err := syntax.Compile(source, name, vm.intrinsics, nil)
	if err != nil {
		return nil, err
	}
	// Without spare capacity, loadstring appends to a copy.
	return &Chunk{proto, sites[:len(sites):len(sites)]}, nil
}

// Run runs a chunk and passes its result to finish, as the only argument.
// finish is part of the run: it is under the same limits, and may raise errors.
func (vm *VM) Run(chunk *Chunk, finish *lua.LFunction) *Error {
	vm.sites = chunk.sites
	vm.resetMeter()
	state := vm.main
	state.Push(state.NewFunctionFromProto(chunk.proto))
	err := vm.protect(state, 0)
	if err == nil {
		state.SetTop(1)
		state.Insert(finish, 1)
		err = vm.protect(state, 1)
	}
	state.SetTop(0)
	vm.abandonCoroutines()
	vm.random.forgetSeed()
	vm.sites = nil
	return err
}

// Halt ends the run in progress, and every later one until ClearHalt, with an
// error that it cannot catch. A run that passes its memory limit halts itself.
func (vm *VM) Halt(reason string) { vm.halt.Store(&reason) }

// ClearHalt lets the VM run again.
func (vm *VM) ClearHalt() { vm.halt.Store(nil) }
