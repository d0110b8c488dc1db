package syntax

import (
	"slices"
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// maxHeight bounds the recursion here and in gopher-lua's compiler. Chains of
// operators, indexes and elseif grow the tree without nesting in the parser.
const maxHeight = 1000

// A lowering rewrites a tree for gopher-lua. Each rule names the fault that it
// steps around.
type lowering struct {
	variables   map[string]*variable
	sites       []Site
	depth       int // of functions
	height      int
	temporaries int
}

func (l *lowering) enter(node ast.PositionHolder) {
	if l.height++; l.height > maxHeight {
		panic(sourceError{node.Line(), tooComplex})
	}
}

func (l *lowering) leave() { l.height-- }

func local(line int, names []string, values ...ast.Expr) ast.Stmt {
	return at(line, &ast.LocalAssignStmt{Names: names, Exprs: values})
}

func assign(line int, target, value ast.Expr) ast.Stmt {
	return at(line, &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{value}})
}

func reference(line int, name string) ast.Expr {
	return at(line, &ast.IdentExpr{Value: name})
}

func group(line int, body ...ast.Stmt) ast.Stmt {
	return at(line, &ast.DoBlockStmt{Stmts: body})
}

// hold declares n hidden locals for lowered values, and returns references to them.
func (l *lowering) hold(line, n int, values ...ast.Expr) (ast.Stmt, []ast.Expr) {
	names, references := make([]string, n), make([]ast.Expr, n)
	for i := range names {
		l.temporaries++
		names[i] = " " + strconv.Itoa(l.temporaries)
		references[i] = reference(line, names[i])
	}
	return local(line, names, padded(line, values, n)...), references
}

// padded spells out the nils of a declaration with too few values, for the
// reason that lowering.list gives.
func padded(line int, values []ast.Expr, n int) []ast.Expr {
	for len(values) < n && !endsOpen(values...) {
		values = append(values, intrinsic(line, nilConstant))
	}
	return values
}

// boxed reports whether a variable lives in a table of one item. On any error,
// even a caught one, gopher-lua gives closures a private copy of each variable
// that they share. A variable that never changes does not mind.
func (l *lowering) boxed(alias string) bool {
	v := l.variables[alias]
	return v != nil && v.captured && v.assigned
}

// box returns the statements that move newly declared variables into their boxes.
func (l *lowering) box(line int, aliases []string) []ast.Stmt {
	var moves []ast.Stmt
	for _, alias := range aliases {
		if l.boxed(alias) {
			box := at(line, &ast.TableExpr{Fields: []*ast.Field{{Value: reference(line, alias)}}})
			moves = append(moves, assign(line, reference(line, alias), box))
		}
	}
	return moves
}

// block lowers a body that starts with the given variables newly in scope.
func (l *lowering) block(declared []string, body []ast.Stmt) []ast.Stmt {
	if len(body) == 0 {
		return nil
	}
	l.enter(body[0])
	defer l.leave()
	lowered := l.box(body[0].Line(), declared)
	for _, s := range body {
		if declaration, ok := s.(*ast.LocalAssignStmt); ok {
			lowered = append(lowered, l.declaration(declaration)...)
		} else {
			lowered = append(lowered, l.statement(s))
		}
	}
	return lowered
}

func (l *lowering) declaration(s *ast.LocalAssignStmt) []ast.Stmt {
	line := s.Line()
	if len(s.Names) == 1 && len(s.Exprs) == 1 && l.boxed(s.Names[0]) {
		if f, ok := s.Exprs[0].(*ast.FunctionExpr); ok {
			// The function may call itself, so its box must come first.
			return l.block(nil, []ast.Stmt{local(line, s.Names), assign(line, reference(line, s.Names[0]), f)})
		}
	}
	s.Exprs = padded(line, l.list(s.Exprs), len(s.Names))
	return append([]ast.Stmt{s}, l.box(line, s.Names)...)
}

func (l *lowering) statement(s ast.Stmt) ast.Stmt {
	line := s.Line()
	switch s := s.(type) {
	case *ast.AssignStmt:
		return l.assignment(s)
	case *ast.FuncCallStmt:
		s.Expr = l.expression(s.Expr)
	case *ast.DoBlockStmt:
		s.Stmts = l.block(nil, s.Stmts)
	case *ast.WhileStmt:
		s.Condition, s.Stmts = l.loopCondition(line, s.Condition), l.block(nil, s.Stmts)
	case *ast.RepeatStmt:
		s.Condition, s.Stmts = l.expression(s.Condition), l.loopBody(line, nil, s.Stmts)
	case *ast.IfStmt:
		s.Condition, s.Then, s.Else = l.expression(s.Condition), l.block(nil, s.Then), l.block(nil, s.Else)
	case *ast.ReturnStmt:
		s.Exprs = l.list(s.Exprs)
	case *ast.BreakStmt:
		// gopher-lua's break can leave a closure pointing at a register that
		// is about to be reused. Its goto detaches every closure first.
		const label = "break"
		return group(line, at(line, &ast.GotoStmt{Label: label}), at(line, &ast.LabelStmt{Name: label}), s)
	case *ast.NumberForStmt:
		s.Init, s.Limit, s.Step = l.bound(s.Init, "initial value"), l.bound(s.Limit, "limit"), l.bound(s.Step, "step")
		s.Stmts = l.block([]string{s.Name}, s.Stmts)
	case *ast.GenericForStmt:
		s.Exprs, s.Stmts = l.list(s.Exprs), l.loopBody(line, s.Names, s.Stmts)
		if len(s.Exprs) > 1 || !endsOpen(s.Exprs...) {
			// gopher-lua fits the list to the number of names rather than to three.
			var iterator ast.Stmt
			iterator, s.Exprs = l.hold(line, 3, s.Exprs...)
			return group(line, iterator, s)
		}
	}
	return s
}

// bound lowers a bound of a numeric for, where gopher-lua refuses a numeric string.
func (l *lowering) bound(e ast.Expr, role string) ast.Expr {
	switch e.(type) {
	case nil, *ast.NumberExpr:
		return e
	}
	line := e.Line()
	return callIntrinsic(line, ForBound, l.expression(e), at(line, &ast.StringExpr{Value: role}))
}

// assignment evaluates everything before it stores anything. gopher-lua stores
// into a local as it goes, which breaks a, b = b, a.
func (l *lowering) assignment(s *ast.AssignStmt) ast.Stmt {
	line := s.LastLine()
	targets, values := l.list(s.Lhs), l.list(s.Rhs)
	if len(targets) == 1 && len(values) == 1 {
		_, toName := targets[0].(*ast.IdentExpr)
		switch values[0].(type) {
		case *ast.FuncCallExpr, *ast.LogicalOpExpr, *ast.Comma3Expr:
		default:
			toName = false
		}
		if !toName {
			return assign(line, targets[0], single(values[0]))
		}
	}
	var body []ast.Stmt
	for _, target := range targets {
		if index, ok := target.(*ast.AttrGetExpr); ok {
			place, held := l.hold(line, 2, index.Object, single(index.Key))
			index.Object, index.Key = held[0], held[1]
			body = append(body, place)
		}
	}
	evaluate, held := l.hold(line, len(targets), values...)
	body = append(body, evaluate)
	for i, target := range slices.Backward(targets) {
		body = append(body, assign(line, target, held[i]))
	}
	return group(line, body...)
}

// loopBody lowers a body that the loop jumps back to. gopher-lua misdirects a
// jump back to another jump, so a loop must start with something else.
func (l *lowering) loopBody(line int, declared []string, body []ast.Stmt) []ast.Stmt {
	first, _ := l.hold(line, 1)
	return append([]ast.Stmt{group(line, first)}, l.block(declared, body)...)
}

// loopCondition lowers the test of a while, for the reason that loopBody gives.
func (l *lowering) loopCondition(line int, e ast.Expr) ast.Expr {
	one := at(line, numberLiteral(1))
	return at(line, binary("and", at(line, binary("==", one, one)), l.expression(e)))
}
