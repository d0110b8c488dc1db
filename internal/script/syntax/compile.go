// Package syntax compiles Lua 5.1 source to gopher-lua bytecode.
//
// It has a parser of its own, because gopher-lua's reads a later dialect, words
// its errors differently and has no bound on nesting. The tree is then lowered:
// each construct that gopher-lua compiles or runs unlike Lua 5.1 is replaced by
// one that it gets right, or by a call to an [Intrinsic].
package syntax

import (
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"
	"github.com/yuin/gopher-lua/ast"
)

// An Intrinsic names a value that lowered code needs from the runtime. It is
// stored among a function's constants, where no script can reach or replace it.
type Intrinsic string

// The functions that the runtime must supply.
const (
	Concat   Intrinsic = "concat"   // (a, b, ...) gives a .. b .. ...
	Length   Intrinsic = "length"   // (a) gives #a
	Modulo   Intrinsic = "modulo"   // (a, b) gives a % b
	ForBound Intrinsic = "forbound" // (a, role) gives a as a number
	Extend   Intrinsic = "extend"   // (t, n, ...) stores ... after t[n] and gives t

	nilConstant Intrinsic = "nil"
)

// intrinsicPrefix marks the string constants that stand in for intrinsics
// while gopher-lua compiles. It is random, so that no source can spell one.
var intrinsicPrefix = rand.Text()

// An Operand says how the source named a value, for error messages. It is zero
// for a value with no name.
type Operand struct {
	Kind string // global, local, upvalue, field or method
	Name string
}

// A Site lists the operands of an operation that can fail. For a call they are
// the function and the receiver; for indexing, the second is the object.
type Site []Operand

// Operand returns the i'th operand, counted from zero.
func (s Site) Operand(i int) Operand {
	if i < len(s) {
		return s[i]
	}
	return Operand{}
}

// gopher-lua keeps one integer for each instruction, meant for its line. The
// bits above siteShift hold the number of the instruction's Site, plus one.
const siteShift = 32

// Locate splits what gopher-lua reports as a line into the true line and an
// index of the sites from Compile, or -1 if the instruction has no site.
func Locate(position int) (line, site int) {
	return position & (1<<siteShift - 1), position>>siteShift - 1
}

// ShortName returns what errors call a chunk. A name that starts with neither
// = nor @ is taken to be the source itself.
func ShortName(name string) string {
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

// Compile compiles a chunk. It appends the chunk's sites to sites and returns the result.
func Compile(source, name string, intrinsics map[Intrinsic]lua.LValue, sites []Site) (proto *lua.FunctionProto, _ []Site, err error) {
	defer func() {
		switch r := recover().(type) {
		case nil:
		case sourceError:
			err = fmt.Errorf("%s:%d: %s", ShortName(name), r.line, r.message)
		default:
			err = fmt.Errorf("%s:1: cannot compile: %v", ShortName(name), r)
		}
	}()
	body, variables := parse(source)
	l := lowering{variables: variables, sites: sites}
	proto, err = lua.Compile(l.block(nil, body), name)
	if tooBig := (*lua.CompileError)(nil); errors.As(err, &tooBig) {
		line, _ := Locate(tooBig.Line)
		panic(sourceError{max(line, 1), tooComplex})
	} else if err != nil {
		return nil, nil, err
	}
	proto.IsVarArg &^= lua.VarArgNeedsArg
	link(proto, intrinsics)
	return proto, l.sites, nil
}

// link puts the intrinsics in place, and drops the many kilobytes of spare
// capacity that gopher-lua leaves in each function.
func link(proto *lua.FunctionProto, intrinsics map[Intrinsic]lua.LValue) {
	for i, constant := range proto.Constants {
		s, _ := constant.(lua.LString)
		if n := len(intrinsicPrefix); len(s) <= n || string(s[:n]) != intrinsicPrefix {
			continue
		}
		if name := Intrinsic(s[len(intrinsicPrefix):]); name == nilConstant {
			proto.Constants[i] = lua.LNil
		} else {
			proto.Constants[i] = intrinsics[name]
		}
	}
	proto.Code = slices.Clone(proto.Code)
	proto.DbgSourcePositions = slices.Clone(proto.DbgSourcePositions)
	proto.DbgCalls, proto.DbgLocals = nil, nil
	for _, inner := range proto.FunctionPrototypes {
		link(inner, intrinsics)
	}
}

const tooComplex = "function or expression too complex"

// A sourceError is the panic that carries a fault in the source up to Compile.
type sourceError struct {
	line    int
	message string
}

// at sets the position of a node.
func at[N ast.PositionHolder](position int, node N) N {
	node.SetLine(position)
	node.SetLastLine(position)
	return node
}
