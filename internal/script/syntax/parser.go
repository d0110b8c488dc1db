package syntax

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/yuin/gopher-lua/ast"
)

// Lua 5.1's own limits.
const (
	maxLevels   = 200
	maxLocals   = 200
	maxUpvalues = 60
)

// Compiling cannot be interrupted, and gopher-lua takes time quadratic in the
// constants of a function and kilobytes for each function. So a chunk has a
// budget, in comparisons of constants, that bounds both time and memory.
const (
	compileBudget = 200_000_000
	tokenCost     = 1_000
	functionCost  = 40_000
)

func comparisonCost(size int) int { return 1 + size/256 }

// A variable is one declaration of a local. In the tree it goes by an alias
// that nothing else has, so that later passes need not know about scopes.
type variable struct {
	name, alias string
	depth       int // how many functions enclose the declaration
	used        bool
	captured    bool // an inner function uses it
	assigned    bool // it is set after its declaration
}

// A scope is a function that is being parsed.
type scope struct {
	line      int
	variadic  bool
	loops     int
	constants int
	locals    []*variable
	upvalues  []*variable
}

type parser struct {
	lexer
	token     token
	lastLine  int // of the token before
	levels    int
	cost      int
	scopes    []*scope
	variables map[string]*variable // by alias
}

// parse returns the statements of a chunk and its local variables.
func parse(source string) ([]ast.Stmt, map[string]*variable) {
	p := &parser{
		lexer:     lexer{source: source, line: 1},
		scopes:    []*scope{{variadic: true}},
		variables: map[string]*variable{},
	}
	p.advance()
	body := p.statements()
	p.expect(tokenEOF)
	return body, p.variables
}

func (p *parser) scope() *scope { return p.scopes[len(p.scopes)-1] }

func (p *parser) failHere(message string) {
	text := p.token.text
	if len(text) == 1 && (text[0] < ' ' || text[0] == 0x7f) {
		text = fmt.Sprintf("char(%d)", text[0])
	}
	p.fail(message, text)
}

func (p *parser) failLimit(s *scope, limit int, what string) {
	function := "main function"
	if s.line > 0 {
		function = "function at line " + strconv.Itoa(s.line)
	}
	panic(sourceError{p.line, fmt.Sprintf("%s has more than %d %s", function, limit, what)})
}

func (p *parser) spend(cost int) {
	if p.cost += cost; p.cost > compileBudget {
		panic(sourceError{p.line, tooComplex})
	}
}

// constant accounts for a literal or a name, of so many bytes, that joins the
// function's constants.
func (p *parser) constant(size int) {
	p.scope().constants++
	p.spend(p.scope().constants * comparisonCost(size))
}

func (p *parser) enter() {
	if p.levels++; p.levels >= maxLevels {
		panic(sourceError{p.line, "chunk has too many syntax levels"})
	}
}

func (p *parser) leave() { p.levels-- }

func (p *parser) advance() {
	p.spend(tokenCost)
	p.lastLine = p.line
	p.token = p.scan()
}

func (p *parser) accept(kind string) bool {
	if p.token.kind != kind {
		return false
	}
	p.advance()
	return true
}

func (p *parser) expect(kind string) {
	if !p.accept(kind) {
		p.failHere("'" + kind + "' expected")
	}
}

// expectClosing expects the token that ends what opener began on line.
func (p *parser) expectClosing(kind, opener string, line int) {
	if p.token.kind != kind && line != p.line {
		p.failHere(fmt.Sprintf("'%s' expected (to close '%s' at line %d)", kind, opener, line))
	}
	p.expect(kind)
}

func (p *parser) name() string {
	name := p.token.text
	p.expect(tokenName)
	return name
}

func (p *parser) names() []string {
	names := []string{p.name()}
	for p.accept(",") {
		names = append(names, p.name())
	}
	return names
}

// declare brings locals into scope and returns their aliases.
func (p *parser) declare(names ...string) []string {
	s := p.scope()
	aliases := make([]string, len(names))
	for i, name := range names {
		if len(s.locals) == maxLocals {
			p.failLimit(s, maxLocals, "local variables")
		}
		aliases[i] = name + " " + strconv.Itoa(len(p.variables))
		v := &variable{name: name, alias: aliases[i], depth: len(p.scopes) - 1}
		p.variables[v.alias] = v
		s.locals = append(s.locals, v)
	}
	return aliases
}

// resolve returns a reference to the innermost variable called name.
func (p *parser) resolve(name string) *ast.IdentExpr {
	for depth, s := range slices.Backward(p.scopes) {
		p.spend(len(s.locals) * comparisonCost(len(name)))
		for _, v := range slices.Backward(s.locals) {
			if v.name == name {
				v.used = true
				p.capture(v, p.scopes[depth+1:])
				return at(p.lastLine, &ast.IdentExpr{Value: v.alias})
			}
		}
	}
	p.constant(len(name))
	return at(p.lastLine, &ast.IdentExpr{Value: name})
}

func (p *parser) capture(v *variable, inner []*scope) {
	for _, s := range inner {
		v.captured = true
		if slices.Contains(s.upvalues, v) {
			continue
		}
		if len(s.upvalues) == maxUpvalues {
			p.failLimit(s, maxUpvalues, "upvalues")
		}
		s.upvalues = append(s.upvalues, v)
	}
}

// openBlock returns the function that takes the block's locals out of scope.
func (p *parser) openBlock() (closeBlock func()) {
	s := p.scope()
	n := len(s.locals)
	return func() { s.locals = s.locals[:n] }
}
