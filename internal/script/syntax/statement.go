package syntax

func (p *parser) atBlockEnd() bool {
	switch p.token.kind {
	case "else", "elseif", "end", "until", tokenEOF:
		return true
	}
	return false
}

// statements parses to the end of a block, leaving its locals in scope.
func (p *parser) statements() (body Block) {
	p.enter()
	defer p.leave()
	for last := false; !last && !p.atBlockEnd(); p.accept(";") {
		last = p.token.kind == "return" || p.token.kind == "break"
		body = append(body, p.statement(p.line))
	}
	return body
}

func (p *parser) block() Block {
	defer p.forget(p.scope, len(p.scope.locals))
	return p.statements()
}

func (p *parser) statement(line int) Stmt {
	switch {
	case p.accept("if"):
		return p.ifStatement(line)
	case p.accept("while"):
		condition := p.expression()
		p.expect("do")
		return &While{condition, p.loopBody("while", line), line}
	case p.accept("do"):
		body := p.block()
		p.expectClosing("end", "do", line)
		return body
	case p.accept("for"):
		return p.forStatement(line)
	case p.accept("repeat"):
		defer p.forget(p.scope, len(p.scope.locals))
		p.scope.loops++
		body := p.statements()
		p.scope.loops--
		p.expectClosing("until", "repeat", line)
		return &Repeat{p.expression(), body, line}
	case p.accept("function"):
		return p.functionStatement(line)
	case p.accept("local"):
		return p.localStatement()
	case p.accept("return"):
		if p.atBlockEnd() || p.token.kind == ";" {
			return &Return{Line: line}
		}
		return &Return{p.expressions(), line}
	case p.accept("break"):
		if p.scope.loops == 0 {
			p.failHere("no loop to break")
		}
		return Break{}
	}
	return p.callOrAssignment()
}

func (p *parser) ifStatement(line int) Stmt {
	s := &If{}
	for n := 0; n == 0 || p.accept("elseif"); {
		p.count(&n, maxChain)
		clause := Clause{Line: p.lastLine}
		clause.Condition = p.expression()
		p.expect("then")
		clause.Body = p.block()
		s.Clauses = append(s.Clauses, clause)
	}
	if p.accept("else") {
		s.Else = p.block()
	}
	p.expectClosing("end", "if", line)
	return s
}

func (p *parser) loopBody(opener string, line int) Block {
	p.scope.loops++
	body := p.block()
	p.scope.loops--
	p.expectClosing("end", opener, line)
	return body
}

func (p *parser) forStatement(line int) Stmt {
	defer p.forget(p.scope, len(p.scope.locals))
	names := p.names()
	if len(names) == 1 && p.accept("=") {
		s := &NumericFor{Start: p.expression(), Step: Number(1)}
		p.expect(",")
		s.Limit = p.expression()
		if p.accept(",") {
			s.Step = p.expression()
		}
		p.expect("do")
		s.Name, s.Line = p.declare(names...)[0], p.lastLine
		s.Body = p.loopBody("for", line)
		return s
	}
	if len(names) == 1 && p.token.kind != "in" {
		p.failHere("'=' or 'in' expected")
	}
	p.expect("in")
	s := &GenericFor{Line: p.line}
	s.Values = p.expressions()
	p.expect("do")
	s.Names = p.declare(names...)
	s.Body = p.loopBody("for", line)
	return s
}

func (p *parser) functionStatement(line int) Stmt {
	target := p.resolve(p.name())
	for n := 0; p.accept("."); p.count(&n, maxChain) {
		target = p.field(target)
	}
	method := p.accept(":")
	if method {
		target = p.field(target)
	}
	markAssigned(target)
	return &Assign{[]Expr{target}, []Expr{p.function(line, method)}, line}
}

func (p *parser) localStatement() Stmt {
	if p.accept("function") {
		name := p.declare(p.name())[0]
		return &LocalFunction{name, p.function(p.line, false)}
	}
	names := p.names()
	var values []Expr
	if p.accept("=") {
		values = p.expressions()
	}
	return &Local{p.declare(names...), values}
}

func (p *parser) callOrAssignment() Stmt {
	target, assignable := p.suffixed()
	if call, ok := target.(*Call); ok {
		return call
	}
	s := &Assign{}
	for n := 0; ; p.count(&n, maxLevels) {
		if !assignable {
			p.failHere("syntax error")
		}
		markAssigned(target)
		s.Targets = append(s.Targets, target)
		if !p.accept(",") {
			break
		}
		target, assignable = p.suffixed()
	}
	p.expect("=")
	s.Values = p.expressions()
	s.Line = p.lastLine
	return s
}

func markAssigned(target Expr) {
	if v, ok := target.(*Variable); ok {
		v.Assigned = true
	}
}
