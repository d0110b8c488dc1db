package syntax

import "github.com/yuin/gopher-lua/ast"

// shortTable is the most items that gopher-lua always places rightly in a
// table constructor. It stores them fifty at a time, and miscounts the batches.
const shortTable = 49

func intrinsic(position int, name Intrinsic) ast.Expr {
	return at(position, &ast.StringExpr{Value: intrinsicPrefix + string(name)})
}

func callIntrinsic(position int, name Intrinsic, args ...ast.Expr) ast.Expr {
	return at(position, &ast.FuncCallExpr{Func: intrinsic(position, name), Args: args, AdjustRet: true})
}

// describe says how the source names an expression that is not yet lowered.
func (l *lowering) describe(e ast.Expr) Operand {
	switch e := e.(type) {
	case *ast.IdentExpr:
		switch v := l.variables[e.Value]; {
		case v == nil:
			return Operand{"global", e.Value}
		case v.depth < l.depth:
			return Operand{"upvalue", v.name}
		default:
			return Operand{"local", v.name}
		}
	case *ast.AttrGetExpr:
		if key, ok := e.Key.(*ast.StringExpr); ok {
			return Operand{"field", key.Value}
		}
		return Operand{"field", "?"}
	}
	return Operand{}
}

// site records the operands of e, and returns the position that refers to them.
func (l *lowering) site(e ast.Expr, operands ...ast.Expr) int {
	site := make(Site, len(operands))
	for i, operand := range operands {
		site[i] = l.describe(operand)
	}
	if call, ok := e.(*ast.FuncCallExpr); ok && call.Receiver != nil {
		site[0] = Operand{"method", call.Method}
	}
	l.sites = append(l.sites, site)
	return e.Line() | len(l.sites)<<siteShift
}

// list lowers expressions that fill consecutive registers. A nil among them
// becomes a constant: gopher-lua merges neighbouring loads of nil even when a
// jump lands between them, as at the top of a loop.
func (l *lowering) list(list []ast.Expr) []ast.Expr {
	for i, e := range list {
		if _, ok := e.(*ast.NilExpr); ok {
			list[i] = intrinsic(e.Line(), nilConstant)
		} else {
			list[i] = l.expression(e)
		}
	}
	return list
}

// operation lowers an operator to a call of an intrinsic.
func (l *lowering) operation(e ast.Expr, name Intrinsic, operands ...ast.Expr) ast.Expr {
	position := l.site(e, operands...)
	single(operands[len(operands)-1])
	return callIntrinsic(position, name, l.list(operands)...)
}

func (l *lowering) expression(e ast.Expr) ast.Expr {
	if e == nil {
		return nil
	}
	l.enter(e)
	defer l.leave()
	switch e := e.(type) {
	case *ast.IdentExpr:
		if l.boxed(e.Value) {
			return at(e.Line(), &ast.AttrGetExpr{Object: e, Key: at(e.Line(), numberLiteral(1))})
		}
	case *ast.AttrGetExpr:
		at(l.site(e, nil, e.Object), e)
		e.Object, e.Key = l.expression(e.Object), l.expression(e.Key)
	case *ast.FuncCallExpr:
		at(l.site(e, e.Func, e.Receiver), e)
		e.Func, e.Receiver, e.Args = l.expression(e.Func), l.expression(e.Receiver), l.list(e.Args)
	case *ast.TableExpr:
		return l.table(e)
	case *ast.FunctionExpr:
		l.depth++
		e.Stmts = l.block(e.ParList.Names, e.Stmts)
		l.depth--
	case *ast.LogicalOpExpr:
		e.Lhs, e.Rhs = l.expression(e.Lhs), l.expression(e.Rhs)
	case *ast.RelationalOpExpr:
		e.Lhs, e.Rhs = l.expression(e.Lhs), l.expression(e.Rhs)
	case *ast.UnaryNotOpExpr:
		e.Expr = l.expression(e.Expr)
	case *ast.UnaryMinusOpExpr:
		at(l.site(e, e.Expr), e)
		e.Expr = l.expression(e.Expr)
	case *ast.UnaryLenOpExpr:
		// gopher-lua heeds __len on tables, and sees only their array part.
		return l.operation(e, Length, e.Expr)
	case *ast.StringConcatOpExpr:
		// gopher-lua writes numbers as Go does, and has no limit on length.
		return l.operation(e, Concat, concatenated(e)...)
	case *ast.ArithmeticOpExpr:
		if e.Operator == "%" {
			// gopher-lua's is Lua 5.3's, which differs for large operands.
			return l.operation(e, Modulo, e.Lhs, e.Rhs)
		}
		at(l.site(e, e.Lhs, e.Rhs), e)
		e.Lhs, e.Rhs = l.expression(e.Lhs), l.expression(e.Rhs)
	}
	return e
}

// concatenated returns the operands of a chain of .. operators.
func concatenated(e *ast.StringConcatOpExpr) []ast.Expr {
	var operands []ast.Expr
	for {
		operands = append(operands, e.Lhs)
		next, ok := e.Rhs.(*ast.StringConcatOpExpr)
		if !ok {
			return append(operands, e.Rhs)
		}
		e = next
	}
}

func (l *lowering) table(e *ast.TableExpr) ast.Expr {
	line := e.Line()
	var items []*ast.Field
	for _, field := range e.Fields {
		field.Key, field.Value = l.expression(field.Key), l.list([]ast.Expr{field.Value})[0]
		if field.Key == nil {
			items = append(items, field)
		} else {
			single(field.Value) // or gopher-lua would take its extra values as items
		}
	}
	if len(items) <= shortTable {
		return e
	}
	var rest ast.Expr
	if last := e.Fields[len(e.Fields)-1]; endsOpen(last.Value) {
		rest, items, e.Fields = last.Value, items[:len(items)-1], e.Fields[:len(e.Fields)-1]
	}
	for i, item := range items {
		item.Key = at(line, numberLiteral(float64(i+1)))
	}
	if rest == nil {
		return e
	}
	return callIntrinsic(line, Extend, e, at(line, numberLiteral(float64(len(items)))), rest)
}
