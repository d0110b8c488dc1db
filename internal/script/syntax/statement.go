package syntax

import "github.com/yuin/gopher-lua/ast"

func (p *parser) atBlockEnd() bool {
	switch p.token.kind {
	case "else", "elseif", "end", "until", tokenEOF:
		return true
	}
	return false
}

// statements parses to the end of a block, leaving its locals in scope.
func (p *parser) statements() []ast.Stmt {
	p.enter()
	defer p.leave()
	var body []ast.Stmt
	for last := false; !last && !p.atBlockEnd(); p.accept(";") {
		last = p.token.kind == "return" || p.token.kind == "break"
		line := p.line
		statement := p.statement(line)
		statement.SetLine(line)
		statement.SetLastLine(p.lastLine)
		body = append(body, statement)
	}
	return body
}

func (p *parser) block() []ast.Stmt {
	defer p.openBlock()()
	return p.statements()
}

func (p *parser) statement(line int) ast.Stmt {
	switch {
	case p.accept("if"):
		return p.ifStatement(line)
	case p.accept("while"):
		return &ast.WhileStmt{Condition: p.expression(), Stmts: p.loopBody("while", line)}
	case p.accept("do"):
		body := p.block()
		p.expectClosing("end", "do", line)
		return &ast.DoBlockStmt{Stmts: body}
	case p.accept("for"):
		return p.forStatement(line)
	case p.accept("repeat"):
		defer p.openBlock()()
		p.scope().loops++
		body := p.statements()
		p.scope().loops--
		p.expectClosing("until", "repeat", line)
		return &ast.RepeatStmt{Stmts: body, Condition: p.expression()}
	case p.accept("function"):
		return p.functionStatement(line)
	case p.accept("local"):
		return p.localStatement()
	case p.accept("return"):
		if p.atBlockEnd() || p.token.kind == ";" {
			return &ast.ReturnStmt{}
		}
		return &ast.ReturnStmt{Exprs: p.expressions()}
	case p.accept("break"):
		if p.scope().loops == 0 {
			p.failHere("no loop to break")
		}
		return &ast.BreakStmt{}
	}
	return p.callOrAssignment()
}

func (p *parser) ifStatement(line int) ast.Stmt {
	clause := func() *ast.IfStmt {
		s := at(p.line, &ast.IfStmt{Condition: p.expression()})
		p.expect("then")
		s.Then = p.block()
		return s
	}
	first := clause()
	last := first
	for p.accept("elseif") {
		next := clause()
		last.Else, last = []ast.Stmt{next}, next
	}
	if p.accept("else") {
		last.Else = p.block()
	}
	p.expectClosing("end", "if", line)
	return first
}

func (p *parser) loopBody(opener string, line int) []ast.Stmt {
	p.expect("do")
	p.scope().loops++
	body := p.block()
	p.scope().loops--
	p.expectClosing("end", opener, line)
	return body
}

func (p *parser) forStatement(line int) ast.Stmt {
	defer p.openBlock()()
	names := p.names()
	if len(names) == 1 && p.accept("=") {
		s := &ast.NumberForStmt{Init: p.expression()}
		p.expect(",")
		s.Limit = p.expression()
		if p.accept(",") {
			s.Step = p.expression()
		}
		s.Name = p.declare(names...)[0]
		s.Stmts = p.loopBody("for", line)
		return s
	}
	if len(names) == 1 && p.token.kind != "in" {
		p.failHere("'=' or 'in' expected")
	}
	p.expect("in")
	return &ast.GenericForStmt{Exprs: p.expressions(), Names: p.declare(names...), Stmts: p.loopBody("for", line)}
}

func (p *parser) functionStatement(line int) ast.Stmt {
	var target ast.Expr = p.resolve(p.name())
	for p.accept(".") {
		target = p.field(target)
	}
	method := p.accept(":")
	if method {
		target = p.field(target)
	}
	p.assignTo(target)
	return &ast.AssignStmt{Lhs: []ast.Expr{target}, Rhs: []ast.Expr{p.function(line, method)}}
}

func (p *parser) localStatement() ast.Stmt {
	if p.accept("function") {
		return &ast.LocalAssignStmt{Names: p.declare(p.name()), Exprs: []ast.Expr{p.function(p.line, false)}}
	}
	names := p.names()
	var values []ast.Expr
	if p.accept("=") {
		values = p.expressions()
	}
	return &ast.LocalAssignStmt{Names: p.declare(names...), Exprs: values}
}

func (p *parser) callOrAssignment() ast.Stmt {
	target, assignable := p.suffixed()
	if call, ok := target.(*ast.FuncCallExpr); ok && !call.AdjustRet {
		return &ast.FuncCallStmt{Expr: call}
	}
	var targets []ast.Expr
	for {
		if !assignable {
			p.failHere("syntax error")
		}
		p.assignTo(target)
		targets = append(targets, target)
		if !p.accept(",") {
			break
		}
		target, assignable = p.suffixed()
	}
	p.expect("=")
	return &ast.AssignStmt{Lhs: targets, Rhs: p.expressions()}
}

func (p *parser) assignTo(target ast.Expr) {
	if name, ok := target.(*ast.IdentExpr); ok && p.variables[name.Value] != nil {
		p.variables[name.Value].assigned = true
	}
}
