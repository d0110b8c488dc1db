// Package syntax parses Lua 5.1 source into a tree in which every name is
// resolved. It words its errors as Lua does, and bounds the size and the nesting
// of what it accepts.
package syntax

// An Expr is Nil, Bool, Number, String, Vararg, ArgTable, or a pointer to a
// Variable, Global, Index, Call, Single, Unary, Binary, Table or Function.
// Those that can fail have the line that their errors name.
type Expr any

// The literals.
type (
	Nil    struct{}
	Bool   bool
	Number float64
	String string
)

// Vararg is "...".
type Vararg struct{}

// ArgTable is a function's extra arguments as a table, with their number in n.
// Lua 5.0 passed them so, in a local called arg, and 5.1 still does.
type ArgTable struct{}

// A Variable is one declaration of a local. It stands in the tree for each use.
type Variable struct {
	Name     string
	Depth    int  // how many functions enclose the declaration, the chunk included
	Captured bool // an inner function uses it
	Assigned bool // it is set after its declaration

	used     bool
	shadowed *Variable
}

// A Global is a name that no local has.
type Global struct {
	Name string
	Line int
}

// An Index is Object[Key].
type Index struct {
	Object, Key Expr
	Line        int
}

// A Call is Target(Args), or Target:Method(Args) if Method is not empty. It is
// also a statement.
type Call struct {
	Target Expr
	Method string
	Args   []Expr
	Line   int
}

// A Single is the first value of a Call or a Vararg.
type Single struct{ Of Expr }

// A Unary is "not", "-" or "#" and its operand.
type Unary struct {
	Operator string
	Operand  Expr
	Line     int
}

// A Binary is an operator, as it is spelled, and its operands.
type Binary struct {
	Operator    string
	Left, Right Expr
	Line        int
}

// A Table is a constructor.
type Table struct{ Fields []Field }

// A Field is one part of a constructor. A list item has no Key.
type Field struct {
	Key, Value Expr
	Line       int
}

// A Function is a function's definition, or a whole chunk.
type Function struct {
	Line     int // zero for a chunk
	Params   []*Variable
	Variadic bool
	Upvalues []*Variable // the outer variables that it or a function inside it uses
	Body     Block
}

// A Stmt is a Block, Break, or a pointer to a Call, Local, LocalFunction, Assign,
// If, While, Repeat, NumericFor, GenericFor or Return.
type Stmt any

// A Block is statements with a scope of their own.
type Block []Stmt

// Break leaves the innermost loop.
type Break struct{}

// A Local declares variables.
type Local struct {
	Names  []*Variable
	Values []Expr
}

// A LocalFunction declares a variable that its value can see.
type LocalFunction struct {
	Name     *Variable
	Function *Function
}

// An Assign sets each of Targets, which is a Variable, a Global or an Index.
type Assign struct {
	Targets, Values []Expr
	Line            int
}

// An If runs the first of its clauses whose condition holds.
type If struct {
	Clauses []Clause
	Else    Block
}

// A Clause is a block and the condition that governs it.
type Clause struct {
	Condition Expr
	Body      Block
	Line      int
}

// The loops with a condition. That of a Repeat sees the locals of its body.
type (
	While  Clause
	Repeat Clause
)

// A NumericFor counts.
type NumericFor struct {
	Name               *Variable
	Start, Limit, Step Expr
	Body               Block
	Line               int
}

// A GenericFor calls an iterator.
type GenericFor struct {
	Names  []*Variable
	Values []Expr
	Body   Block
	Line   int
}

// A Return ends a function.
type Return struct {
	Values []Expr
	Line   int
}

// Multiple reports whether e may have any number of values.
func Multiple(e Expr) bool {
	switch e.(type) {
	case *Call, Vararg:
		return true
	}
	return false
}
