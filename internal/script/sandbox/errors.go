package sandbox

import (
	"fmt"
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/syntax"
)

// An Error is a Lua error. Go code raises one by panicking with it.
type Error struct {
	Value  lua.LValue
	Halted bool // Value is the reason given to Halt

	// Where the innermost Lua function was. Line is zero if there was none.
	Source string
	Line   int
}

// A place is where a call in progress has got to. It is zero for a Go function.
type place struct {
	source string
	line   int
	site   syntax.Site
}

func (p place) prefix() string {
	if p.line == 0 {
		return ""
	}
	return syntax.ShortName(p.source) + ":" + strconv.Itoa(p.line) + ": "
}

// place finds the call at level, where zero is the running function.
func (vm *VM) place(state *lua.LState, level int) (p place, ok bool) {
	frame, ok := state.GetStack(level)
	if !ok {
		return place{}, false
	}
	if _, err := state.GetInfo("Sl", frame, lua.LNil); err != nil || frame.CurrentLine <= 0 {
		return place{}, true
	}
	line, site := syntax.Locate(frame.CurrentLine)
	p = place{source: frame.Source, line: line}
	if site >= 0 {
		p.site = vm.sites[site]
	}
	return p, true
}

// protect calls the function below nargs arguments on the stack. It leaves the
// results in their place, or nothing if it returns an error. There must be room
// for one more call, so that no error reaches PCall except through guarded.
func (vm *VM) protect(state *lua.LState, nargs int) *Error {
	if vm.nesting >= maxNesting {
		state.Pop(nargs + 1)
		return &Error{Value: lua.LString("C stack overflow")}
	}
	vm.nesting++
	state.Insert(vm.guard, state.GetTop()-nargs)
	failure := state.PCall(nargs+1, lua.MultRet, nil)
	vm.nesting--
	if failure == nil {
		return nil
	}
	err := vm.caught
	vm.caught = nil
	return err
}

// guarded runs inside PCall, and sees an error while the frames that raised it
// are still on the stack.
func (vm *VM) guarded(state *lua.LState) int {
	defer func() {
		if r := recover(); r != nil {
			vm.caught = vm.explain(state, r)
			// Error detaches closures from the stack and then calls Panic.
			state.Panic = unwind
			state.Error(lua.LString(""), 0)
		}
	}()
	state.Call(state.GetTop()-1, lua.MultRet)
	return state.GetTop()
}

// unwind gives PCall a stack trace so that it builds none, which would take a
// line for every tail call ever made.
func unwind(*lua.LState) { panic(&lua.ApiError{Object: lua.LNil, StackTrace: "-"}) }

// explain turns any panic into an Error with a position.
func (vm *VM) explain(state *lua.LState, panicked any) *Error {
	var here place
	for level, ok := 0, true; ok && here.line == 0 && level <= maxNesting; level++ {
		here, ok = vm.place(state, level)
	}
	var err *Error
	switch r := panicked.(type) {
	case *Error:
		err = r
	case *lua.ApiError:
		running, _ := vm.place(state, 0)
		_, message, _ := strings.Cut(strings.TrimPrefix(r.Object.String(), here.source), " ")
		err = &Error{Value: lua.LString(running.prefix() + reword(message, running.site))}
	default:
		err = &Error{Value: lua.LString(fmt.Sprint(here.prefix(), "internal error: ", r))}
	}
	if err.Line == 0 {
		err.Source, err.Line = here.source, here.line
	}
	return err
}

// reword gives an error of gopher-lua's machine the text that Lua 5.1 has for it.
func reword(message string, site syntax.Site) string {
	after := func(marker string) ([]string, bool) {
		_, rest, found := strings.Cut(message, marker)
		return strings.FieldsFunc(rest, func(r rune) bool { return r == ' ' || r == ')' }), found
	}
	// The key at the end of this message is the script's text, and may hold any of the markers.
	message, _, _ = strings.Cut(message, " with key '")
	if words, ok := after("attempt to index a non-table object("); ok {
		return misuse("index", words[0], site.Operand(1))
	}
	if words, ok := after(" operation between "); ok && len(words) == 3 {
		if words[0] == "number" {
			return misuse(arithmetic, words[2], site.Operand(1))
		}
		return misuse(arithmetic, words[0], site.Operand(0))
	}
	if words, ok := after("attempt to compare "); ok && len(words) == 3 {
		if words[0] == words[2] {
			return "attempt to compare two " + words[0] + " values"
		}
		return "attempt to compare " + words[0] + " with " + words[2]
	}
	// Every type but table has a handler for calls and negation: see openOperators.
	switch message {
	case "attempt to call a non-function object":
		return misuse("call", "table", site.Operand(0))
	case "__unm undefined":
		return misuse(arithmetic, "table", site.Operand(0))
	case "registry overflow":
		return "stack overflow"
	}
	return strings.Replace(message, "too many recursions in", "loop in", 1)
}

const arithmetic = "perform arithmetic on"

// misuse words the error for an operation on a value of the wrong type.
func misuse(operation, typeName string, operand syntax.Operand) string {
	if operand.Kind == "" {
		return fmt.Sprintf("attempt to %s a %s value", operation, typeName)
	}
	return fmt.Sprintf("attempt to %s %s '%s' (a %s value)", operation, operand.Kind, operand.Name, typeName)
}
