package lua

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// An Error is a Lua error. Go code raises one by panicking with it.
type Error struct {
	Value  Value
	Halted bool // Value is the reason given to Halt

	// Where the innermost Lua function was. Line is zero if there was none.
	Source string
	Line   int
}

// halted is the panic of a step that finds the run halted.
type halted struct{ reason *string }

// explain turns any panic into an Error with a position. The frames that raised
// it are still on the stack.
func (vm *VM) explain(panicked any) (err *Error) {
	switch r := panicked.(type) {
	case *Error:
		err = r
	case halted:
		err = &Error{Value: String(*r.reason), Halted: true}
	default:
		err = &Error{Value: String(fmt.Sprint("internal error: ", r))}
	}
	for i := len(vm.frames) - 1; i >= 0 && err.Line == 0; i-- {
		err.Source, err.Line = vm.frames[i].position()
	}
	return err
}

// position returns how far a call has got. The line is zero for a Go function.
func (f *frame) position() (source string, line int) {
	p := f.function.proto
	if p == nil {
		return "", 0
	}
	return p.source, int(p.lines[max(f.pc-1, 0)])
}

// frameAt returns the call at a level, where zero is the running function. It is
// nil if there is none, or if a tail call has replaced it.
func (vm *VM) frameAt(level int) *frame {
	for i := len(vm.frames) - 1; i >= 0 && level >= 0; i-- {
		if level == 0 {
			return &vm.frames[i]
		}
		level -= 1 + vm.frames[i].replaced
	}
	return nil
}

// Where returns the position of the call at a level, as a message starts with it.
func (vm *VM) Where(level int) string {
	if f := vm.frameAt(level); f != nil && f.function.proto != nil {
		source, line := f.position()
		return shortName(source) + ":" + strconv.Itoa(line) + ": "
	}
	return ""
}

// shortName returns what errors call a chunk. A name that starts with neither
// = nor @ is taken to be the source itself.
func shortName(name string) string {
	const longestName, longestSource = 59, 43
	if strings.HasPrefix(name, "=") || strings.HasPrefix(name, "@") {
		return name[1:min(len(name), 1+longestName)]
	}
	shown := name[:min(len(name), longestSource)]
	if end := strings.IndexAny(shown, "\r\n"); end >= 0 {
		shown = shown[:end]
	}
	if shown != name {
		shown += "..."
	}
	return `[string "` + shown + `"]`
}

// Raise raises an error with any value.
func (vm *VM) Raise(v Value) { panic(&Error{Value: v}) }

func (vm *VM) raiseAt(level int, message string) {
	message = vm.Where(level) + message
	vm.Reserve(len(message))
	vm.Raise(String(message))
}

// throw raises an error of the language itself. Like Lua's, it has a position
// only if a Lua function is running.
func (vm *VM) throw(message string) { vm.raiseAt(0, message) }

// Fail raises an error with a message, after the position of the running
// function, or of its caller if it is a Go function.
func (vm *VM) Fail(format string, args ...any) {
	level := 0
	if f := vm.frameAt(0); f != nil && f.function.proto == nil {
		level = 1
	}
	vm.raiseAt(level, fmt.Sprintf(format, args...))
}

// nameAt returns how the source names an operand of the instruction that the call
// at a level is running. Its kind is anonymous if the operand has no name.
func (vm *VM) nameAt(level, operand int) operandName {
	if f := vm.frameAt(level); f != nil && f.function.proto != nil {
		names, pc := f.function.proto.names, int32(f.pc-1)
		i, _ := slices.BinarySearchFunc(names, pc, func(n operandName, pc int32) int { return int(n.pc - pc) })
		for ; i < len(names) && names[i].pc == pc; i++ {
			if int(names[i].operand) == operand {
				return names[i]
			}
		}
	}
	return operandName{name: "?"}
}

// misuse raises the error for an operation on a value of the wrong type.
func (vm *VM) misuse(operation string, v Value, operand int) {
	if n := vm.nameAt(0, operand); n.kind != anonymous {
		vm.throw(fmt.Sprintf("attempt to %s %s '%s' (a %s value)", operation, n.kind, CString(n.name), v.Kind()))
	}
	vm.throw(fmt.Sprintf("attempt to %s a %s value", operation, v.Kind()))
}
