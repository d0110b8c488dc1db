package syntax

import (
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// binding says how tightly each binary operator holds its two operands.
var binding = map[string]struct{ left, right int }{
	"or": {1, 1}, "and": {2, 2},
	"<": {3, 3}, ">": {3, 3}, "<=": {3, 3}, ">=": {3, 3}, "==": {3, 3}, "~=": {3, 3},
	"..": {5, 4},
	"+":  {6, 6}, "-": {6, 6},
	"*": {7, 7}, "/": {7, 7}, "%": {7, 7},
	"^": {10, 9},
}

const unaryBinding = 8

func (p *parser) expressions() []ast.Expr {
	list := []ast.Expr{p.expression()}
	for p.accept(",") {
		list = append(list, p.expression())
	}
	return list
}

func (p *parser) expression() ast.Expr { return p.operation(0) }

// operation parses an expression whose operators bind tighter than floor.
func (p *parser) operation(floor int) ast.Expr {
	p.enter()
	defer p.leave()
	var e ast.Expr
	switch {
	case p.accept("not"):
		e = &ast.UnaryNotOpExpr{Expr: p.operation(unaryBinding)}
	case p.accept("-"):
		e = &ast.UnaryMinusOpExpr{Expr: p.operation(unaryBinding)}
	case p.accept("#"):
		e = &ast.UnaryLenOpExpr{Expr: p.operation(unaryBinding)}
	default:
		e = p.operand()
	}
	if e.Line() == 0 {
		at(p.lastLine, e)
	}
	for binding[p.token.kind].left > floor {
		operator := p.token.kind
		p.advance()
		e = binary(operator, e, p.operation(binding[operator].right))
		at(p.lastLine, e)
	}
	return e
}

func binary(operator string, left, right ast.Expr) ast.Expr {
	switch operator {
	case "and", "or":
		return &ast.LogicalOpExpr{Operator: operator, Lhs: left, Rhs: right}
	case "<", ">", "<=", ">=", "==", "~=":
		return &ast.RelationalOpExpr{Operator: operator, Lhs: left, Rhs: right}
	case "..":
		return &ast.StringConcatOpExpr{Lhs: left, Rhs: right}
	}
	return &ast.ArithmeticOpExpr{Operator: operator, Lhs: left, Rhs: right}
}

func numberLiteral(n float64) *ast.NumberExpr {
	return &ast.NumberExpr{Value: strconv.FormatFloat(n, 'e', -1, 64)}
}

func (p *parser) stringLiteral(s string) ast.Expr {
	p.constant(len(s))
	return at(p.lastLine, &ast.StringExpr{Value: s})
}

func (p *parser) operand() ast.Expr {
	switch t := p.token; {
	case p.accept(tokenNumber):
		p.constant(0)
		return numberLiteral(t.number)
	case p.accept(tokenString):
		return p.stringLiteral(t.value)
	case p.accept("nil"):
		return &ast.NilExpr{}
	case p.accept("true"):
		return &ast.TrueExpr{}
	case p.accept("false"):
		return &ast.FalseExpr{}
	case t.kind == "..." && !p.scope().variadic:
		p.failHere("cannot use '...' outside a vararg function")
	case p.accept("..."):
		return &ast.Comma3Expr{}
	case t.kind == "{":
		return p.table()
	case p.accept("function"):
		return p.function(p.line, false)
	}
	e, _ := p.suffixed()
	return e
}

// suffixed parses a name or a parenthesis, and the indexes and calls after it.
func (p *parser) suffixed() (e ast.Expr, assignable bool) {
	switch line := p.line; {
	case p.token.kind == tokenName:
		e, assignable = p.resolve(p.name()), true
	case p.accept("("):
		e = single(p.expression())
		p.expectClosing(")", "(", line)
	default:
		p.failHere("unexpected symbol")
	}
	for {
		switch kind := p.token.kind; {
		case p.accept("."):
			e, assignable = p.field(e), true
		case p.accept("["):
			key := p.expression()
			p.expect("]")
			e, assignable = at(p.lastLine, &ast.AttrGetExpr{Object: e, Key: key}), true
		case p.accept(":"):
			p.constant(len(p.token.text))
			e, assignable = p.arguments(&ast.FuncCallExpr{Receiver: e, Method: p.name()}), false
		case kind == "(", kind == "{", kind == tokenString:
			e, assignable = p.arguments(&ast.FuncCallExpr{Func: e}), false
		default:
			return e, assignable
		}
	}
}

// single cuts an expression that may have many values down to one.
func single(e ast.Expr) ast.Expr {
	switch e := e.(type) {
	case *ast.FuncCallExpr:
		e.AdjustRet = true
	case *ast.Comma3Expr:
		e.AdjustRet = true
	}
	return e
}

// endsOpen reports whether the last of list may have any number of values.
func endsOpen(list ...ast.Expr) bool {
	if len(list) == 0 {
		return false
	}
	switch e := list[len(list)-1].(type) {
	case *ast.FuncCallExpr:
		return !e.AdjustRet
	case *ast.Comma3Expr:
		return !e.AdjustRet
	}
	return false
}

func (p *parser) field(object ast.Expr) ast.Expr {
	key := p.stringLiteral(p.name())
	return at(p.lastLine, &ast.AttrGetExpr{Object: object, Key: key})
}

func (p *parser) arguments(call *ast.FuncCallExpr) ast.Expr {
	line := p.line
	switch t := p.token; {
	case t.kind == "(" && line != p.lastLine:
		p.failHere("ambiguous syntax (function call x new statement)")
	case p.accept("("):
		if p.token.kind != ")" {
			call.Args = p.expressions()
		}
		p.expectClosing(")", "(", line)
	case t.kind == "{":
		call.Args = []ast.Expr{p.table()}
	case p.accept(tokenString):
		call.Args = []ast.Expr{p.stringLiteral(t.value)}
	default:
		p.failHere("function arguments expected")
	}
	return at(line, call)
}

func (p *parser) table() ast.Expr {
	line := p.line
	table := at(line, &ast.TableExpr{})
	p.expect("{")
	for p.token.kind != "}" {
		var key ast.Expr
		if ahead := p.lexer; p.token.kind == tokenName && ahead.scan().kind == "=" {
			key = p.stringLiteral(p.name())
		} else if p.accept("[") {
			key = p.expression()
			p.expect("]")
		}
		if key != nil {
			p.expect("=")
		} else if len(table.Fields) >= shortTable {
			p.constant(0) // lowering gives the item a key
		}
		table.Fields = append(table.Fields, &ast.Field{Key: key, Value: p.expression()})
		if !p.accept(",") && !p.accept(";") {
			break
		}
	}
	p.expectClosing("}", "{", line)
	return table
}

// function parses from the parameters to the end.
func (p *parser) function(line int, method bool) ast.Expr {
	p.spend(functionCost)
	s := &scope{line: line}
	p.scopes = append(p.scopes, s)
	var names []string
	if method {
		names = append(names, "self")
	}
	p.expect("(")
	for more := p.token.kind != ")"; more; more = !s.variadic && p.accept(",") {
		switch {
		case p.token.kind == tokenName:
			names = append(names, p.name())
		case p.accept("..."):
			s.variadic = true
		default:
			p.failHere("<name> or '...' expected")
		}
	}
	p.expect(")")
	f := at(line, &ast.FunctionExpr{ParList: &ast.ParList{Names: p.declare(names...), HasVargs: s.variadic}})
	if s.variadic {
		// Lua 5.0 passed the extra arguments in a table called arg, and 5.1
		// still does. gopher-lua has it under that very name.
		alias := p.declare("arg")
		f.Stmts = p.statements()
		if p.variables[alias[0]].used {
			f.Stmts = append([]ast.Stmt{local(line, alias, reference(line, "arg"))}, f.Stmts...)
		}
	} else {
		f.Stmts = p.statements()
	}
	p.expectClosing("end", "function", line)
	f.SetLastLine(p.lastLine)
	p.scopes = p.scopes[:len(p.scopes)-1]
	return f
}
