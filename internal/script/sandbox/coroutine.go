package sandbox

import (
	"iter"

	lua "github.com/yuin/gopher-lua"
)

// A coroutine is a Lua thread that runs under iter.Pull, and so never at the
// same time as its resumer. gopher-lua's own coroutines corrupt their stack when
// they yield from inside pcall or a metamethod.
type coroutine struct {
	state    *lua.LState
	status   string
	transfer []lua.LValue // the values passing through resume or yield
	failure  *Error
	nesting  int // its share of VM.nesting, while suspended

	advance func() (struct{}, bool)
	stop    func()
	yield   func(struct{}) bool
}

var coroutineLibrary = Library{
	"create":  func(c Call) int { return c.Return(c.newThread()) },
	"resume":  coroutineResume,
	"running": coroutineRunning,
	"status":  func(c Call) int { return c.Return(lua.LString(c.coroutine(c.thread()).status)) },
	"wrap":    coroutineWrap,
	"yield":   coroutineYield,
}

// newThread returns a thread with its function on the stack, not yet started.
func (c Call) newThread() *lua.LState {
	f, ok := c.Arg(1).(*lua.LFunction)
	if !ok || f.IsG {
		c.BadArg(1, "Lua function expected")
	}
	// NewThread takes its sizes from the Options of the thread that it is called on.
	c.main.Options.CallStackSize = maxCoroutineFrames
	c.main.Options.RegistrySize, c.main.Options.RegistryGrowStep = 1<<7, 1<<10
	c.main.Options.RegistryMaxSize = 1 << 16
	state, release := c.main.NewThread()
	release()
	state.SetContext(ticker{c.VM})
	state.Push(f)
	return state
}

func (c Call) thread() *lua.LState {
	state, ok := c.Arg(1).(*lua.LState)
	if !ok {
		c.BadArg(1, "coroutine expected")
	}
	return state
}

func (vm *VM) coroutine(state *lua.LState) *coroutine {
	switch co := vm.coroutines[state]; {
	case co != nil:
		return co
	case state.Dead:
		return &coroutine{status: "dead"}
	}
	return &coroutine{state: state, status: "suspended"}
}

// values returns what is on a stack from first up.
func values(state *lua.LState, first int) []lua.LValue {
	list := make([]lua.LValue, 0, state.GetTop())
	for n := first; n <= state.GetTop(); n++ {
		list = append(list, state.Get(n))
	}
	return list
}

func (vm *VM) start(co *coroutine) {
	vm.coroutines[co.state] = co
	co.advance, co.stop = iter.Pull(func(yield func(struct{}) bool) {
		co.yield = yield
		co.failure = vm.protect(co.state, Call{co.state, vm}.Return(co.transfer...))
		co.transfer = values(co.state, 1)
	})
}

// resume runs a thread until it yields or ends, and returns its values or its error.
func (c Call) resume(state *lua.LState, args []lua.LValue) (results []lua.LValue, raised lua.LValue) {
	co := c.coroutine(state)
	switch {
	case co.status != "suspended":
		return nil, lua.LString("cannot resume " + co.status + " coroutine")
	case c.nesting+co.nesting >= maxNesting:
		return nil, lua.LString("C stack overflow")
	case len(args) > MaxValues:
		c.Fail("too many arguments to resume")
	case co.advance == nil:
		c.start(co)
	}
	resumer, nesting := c.running, c.nesting
	if resumer != nil {
		resumer.status = "normal"
	}
	co.status, co.transfer = "running", args
	c.running, c.nesting = co, nesting+co.nesting
	_, alive := co.advance()
	co.status, co.nesting = "suspended", c.nesting-nesting
	c.running, c.nesting = resumer, nesting
	if resumer != nil {
		resumer.status = "running"
	}
	if !alive {
		state.Dead = true
		delete(c.coroutines, state)
	}
	switch {
	case co.failure == nil:
		return co.transfer, nil
	case co.failure.Halted:
		panic(co.failure)
	}
	return nil, co.failure.Value
}

func coroutineResume(c Call) int {
	results, raised := c.resume(c.thread(), values(c.state, 2))
	if raised != nil {
		return c.Return(lua.LFalse, raised)
	}
	return c.Return(lua.LTrue) + c.Return(results...)
}

func coroutineWrap(c Call) int {
	state := c.newThread()
	return c.Return(c.Function(func(c Call) int {
		results, raised := c.resume(state, values(c.state, 1))
		if raised == nil {
			return c.Return(results...)
		}
		if text, ok := ToText(raised); ok {
			c.Fail("%s", text)
		}
		c.Raise(raised)
		return 0
	}))
}

func coroutineYield(c Call) int {
	co := c.running
	if co == nil {
		c.Raise(lua.LString("attempt to yield across metamethod/C-call boundary"))
	}
	co.transfer = values(c.state, 1)
	if !co.yield(struct{}{}) {
		panic(&Error{Value: lua.LNil, Halted: true})
	}
	return c.Return(co.transfer...)
}

func coroutineRunning(c Call) int {
	if c.running == nil {
		return c.Return(lua.LNil)
	}
	return c.Return(c.running.state)
}

// abandonCoroutines unwinds the coroutines that the run left suspended.
func (vm *VM) abandonCoroutines() {
	for state, co := range vm.coroutines {
		co.stop()
		delete(vm.coroutines, state)
	}
	vm.running, vm.nesting = nil, 0
}
