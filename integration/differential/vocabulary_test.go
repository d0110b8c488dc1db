package differential

import (
	"fmt"
	"maps"
	"math"
	"runtime"
	"strconv"
	"strings"
)

// A vocabulary draws the words that stand for each <name> in a pattern.
type vocabulary map[string]func(*generator) string

func (v vocabulary) with(changes vocabulary) vocabulary {
	v = maps.Clone(v)
	maps.Copy(v, changes)
	return v
}

func oneOf(words ...string) func(*generator) string {
	return func(g *generator) string { return pick(g, words...) }
}

func wordOf(list string) func(*generator) string { return oneOf(strings.Fields(list)...) }

func between(low, high int) func(*generator) string {
	return func(g *generator) string { return strconv.Itoa(low + g.IntN(high-low+1)) }
}

// mostly draws from rare one time in eight.
func mostly(usual, rare func(*generator) string) func(*generator) string {
	return func(g *generator) string {
		if g.oneIn(8) {
			return rare(g)
		}
		return usual(g)
	}
}

func like(kind string) func(*generator) string {
	return func(g *generator) string { return g.word(kind) }
}

// bound draws one end of a range: a word of the given kind after one of marks.
func bound(kind string, marks ...string) func(*generator) string {
	return func(g *generator) string { return pick(g, marks...) + g.word(kind) }
}

// lifetime draws a time to live in units of which perSecond make a second. No
// two are within minutes of each other, and none is short, so that no reply
// depends on when a server ran a command.
func lifetime(perSecond int) func(*generator) string {
	return mostly(func(g *generator) string {
		n := 1 + g.IntN(1e5)
		for g.lifetimes[n] {
			n++
		}
		g.lifetimes[n] = true
		return strconv.Itoa(n * 500 * perSecond)
	}, wordOf("0 -1 -100000 9223372036854775807 -9223372036854775808"))
}

// anyDouble draws from every magnitude.
func anyDouble(g *generator) string {
	f := g.NormFloat64() * math.Pow10(pick(g, g.IntN(40)-20, g.IntN(600)-300))
	return strconv.FormatFloat(f, 'g', pick(g, -1, 3, 10), 64)
}

// decimal draws an operand for INCRBYFLOAT. The references add in C's long
// double, which is skipq's 80 bits only on amd64; elsewhere sums must be exact.
func decimal(g *generator) string {
	if runtime.GOARCH != "amd64" {
		return pick(g, "0", "inf", "nan", "x")
	}
	return mostly(wordOf("1 -1 0.1 -0.1 10.5 3.0e3 .5 5. 1e-17 -1e-30 0 -0"),
		mostly(anyDouble, wordOf("inf -inf nan 0x1.8p1 0x10 1e4932 1e4933 1e-4940 1e-5000 1e 1_0")))(g)
}

var keyNames = strings.Fields("s1 s2 l1 l2 h1 h2 t1 t2 t3 z1 z2 z3 x1 x2 none")

// everyday has few keys and few members, so that commands meet each other's work.
var everyday = streamWords.with(vocabulary{
	"key":    oneOf(keyNames...),
	"string": mostly(wordOf("s1 s2"), like("key")),
	"list":   mostly(wordOf("l1 l2"), like("key")),
	"hash":   mostly(wordOf("h1 h2"), like("key")),
	"set":    mostly(wordOf("t1 t2 t3"), like("key")),
	"zset":   mostly(wordOf("z1 z2 z3"), like("key")),
	"source": mostly(like("zset"), like("set")),
	"db":     mostly(between(0, 1), wordOf("-1 16 2147483648")),
	"type":   wordOf("string list hash set zset ZSET stream"),

	"member": mostly(wordOf("a b c d e 1 2 10"), oneOf("", "A", "ab", "-3", "007", "a b", "\xff\x00\r\n", "é")),
	"value": mostly(wordOf("a b 0 7 -12 abcabba cbabac 1.5"),
		oneOf("", " 1", "007", "9223372036854775807", "-9223372036854775808", "\x00\r\n", strings.Repeat("long ", 12))),
	"glob": wordOf(`* * ? a* *1 [a-c] [^a]* ?[12] \a [ [a- [] ** z\ [c-a] *[\]]`),

	"index":   mostly(between(-4, 4), wordOf("100 -100 9223372036854775807 -9223372036854775808")),
	"count":   mostly(between(0, 4), wordOf("-1 100 9223372036854775807")),
	"sample":  mostly(between(-6, 6), wordOf("100 -100 9223372036854775807 -9223372036854775808")),
	"skip":    mostly(between(0, 2), like("index")),
	"offset":  mostly(between(0, 12), wordOf("-1 300 536870913")),
	"integer": mostly(between(-20, 20), wordOf("9223372036854775807 -9223372036854775808")),
	"decimal": decimal,
	"cursor":  mostly(wordOf("0"), wordOf("x 1.0 18446744073709551616")),

	"score":  mostly(wordOf("0 1 1 2 3 -1 2.5 0.1"), mostly(anyDouble, wordOf("inf -inf +inf -0 1e400 9007199254740993"))),
	"weight": mostly(wordOf("1 2 -1 0.5 0"), wordOf("inf -inf")),
	"min":    mostly(bound("score", "", "", "("), wordOf("-inf -inf (-inf (")),
	"max":    mostly(bound("score", "", "", "("), wordOf("+inf inf (inf [1")),
	"lex":    mostly(bound("member", "[", "("), wordOf("- + - + a +a")),

	"seconds":      lifetime(1),
	"milliseconds": lifetime(1000),
	"unixtime":     mostly(between(4102444800, 4102444802), wordOf("1 0 -1 9223372036854775807")),
	"unixtime-ms":  mostly(wordOf("4102444800000 4102444800499 4102444801500"), wordOf("1 0 -1")),
	"timeout":      mostly(wordOf("0.001"), wordOf("-1 x 1e100")),

	"channel": wordOf("a b ab news"),
	"script":  oneOf(scripts...),
	"digest":  func(g *generator) string { return sha1Hex(g.word("script")) },
	"command": wordOf("get set zadd blpop lmpop zunionstore eval rename nosuch"),
	"setting": wordOf("maxmemory-policy databases proto-max-bulk-len slowlog-max-len nosuch"),

	// No junk is a short time to live, or a count that a reference would try to honour.
	"junk": oneOf("", "x", "-1", "0", "-0", "1.5", " 1", "+1", "01", "1e2", "nan", "(", "9223372036854775807",
		"9223372036854775808", "-9223372036854775808", "NX", "XX", "GT", "COUNT", "LIMIT", "MATCH", "WITHSCORES", "LEFT", "REV"),
})

// crowded spreads thousands of members over two keys of each type.
var crowded = everyday.with(vocabulary{
	"list": wordOf("l1 l2"), "hash": wordOf("h1 h2"), "set": wordOf("t1 t2"), "zset": wordOf("z1 z1 z2"),
	"member": func(g *generator) string { return fmt.Sprintf("m%04d", g.IntN(6000)) },
	"value":  between(0, 300),
	"score":  mostly(between(0, 2000), wordOf("7 7 7 0.5 inf -inf")),
	"weight": wordOf("1 2 0.5"), // none makes a negative zero, whose sign depends on Redis's encoding
	"skip":   between(0, 500),
	"index":  between(-4000, 4000),
	"count":  mostly(between(1, 10), between(50, 300)),
	"sample": between(-300, 300),
})

// level gives all members one score, without which ranges by member are unspecified.
var level = vocabulary{"score": wordOf("0")}
