package scripting

import (
	"math/rand/v2"
	"regexp"
	"strings"
)

// A generator writes programs that always end and never fail, from the parts of
// the language where gopher-lua's compiler needs help: assignments, closures,
// lists of values, constructors, jumps and caught errors.
type generator struct{ *rand.Rand }

const prologue = `
local log, T, F, fuel = {}, {}, {}, 20
local function out(...) for i = 0, select('#', ...) do log[#log + 1] = i == 0 and '|' or tostring((select(i, ...))) end end
local function id(...) return ... end
local function num(x) return tonumber(x) or 5 end
local function go() fuel = fuel - 1; return fuel > 0 end
local O = {method = function(_, ...) return ... end}
local a, b, c = 1, false, nil
`

const epilogue = `
out(a, b, c, T.s, T[1])
for _, f in ipairs(F) do out(f()) end
return table.concat(log, ' ')`

// grammar gives each <symbol> its expansions. Those of a symbol that ends in 0
// are used in its place once the program is deep enough.
var grammar = map[string][]string{
	"name":   {"a", "b", "c"},
	"names":  {"a", "b", "c", "a, b", "c, a", "b, c, a"},
	"target": {"<name>", "<name>", "T.s", "T[1]"},
	"logic":  {"and", "or"},
	"list":   {"<value>", "<value>, <value>", "<value>, <value>, <value>"},
	"field":  {"<value>", "<value>", "k = <value>", "[9] = <value>"},
	"value0": {"<name>", "<name>", "<name>", "nil", "true", "false", "1", "2", "'s'", "..."},
	"value": {
		"<value0>", "<value0>", "(<value> <logic> <value>)", "<value> <logic> <value> <logic> <value>",
		"(<value> == <value>)", "(not <value>)", "id(<list>)", "id()", "O:method(<list>)", "T[<value> or 1]",
		"(num((<value>)) + num((<value>)))", "(num((<value>)) < num((<value>)))", "(num((<value>)) .. num((<value>)))",
		"({<field>, <field>, <field>})[2]", "(function(a, ...) <block> return <list> end)(<list>)",
	},
	"block": {"", "<step>;", "<step>; <step>;", "<step>; <step>; <step>;"},
	"body":  {"<block>", "<block>", "<block> break", "<block> if <value> then break end; <block>"},
	"step0": {
		"local <names>", "local <names> = <list>", "<target> = <list>", "<target>, <target> = <list>", "out(<list>)",
		"F[#F + 1] = function() return <name> end", "F[#F + 1] = function() <name> = 7; return <name> end",
	},
	"step": {
		"<step0>", "<step0>", "<step0>", "<step0>", "do <block> end",
		"if <value> then <block> end", "if <value> then <block> elseif <value> then <block> else <block> end",
		"for <name> = 1, 2 do <body> end", "for <name> in ipairs{1, 2} do <body> end", "for <name> in next, {1, 2} do <body> end",
		"while (<value>) and go() do <body> end", "repeat <body> until (<value>) or not go()",
		"pcall(function(...) <block> error() end)",
	},
}

var symbol = regexp.MustCompile(`<\w+>`)

func (g generator) program() string {
	return prologue + g.expand("<step>; <step>; <step>;", 3+g.IntN(4)) + epilogue
}

func (g generator) expand(text string, depth int) string {
	return symbol.ReplaceAllStringFunc(text, func(match string) string {
		name := strings.Trim(match, "<>")
		choices := grammar[name]
		if leaves := grammar[name+"0"]; depth <= 0 && leaves != nil {
			choices = leaves
		}
		return g.expand(choices[g.IntN(len(choices))], depth-1)
	})
}
