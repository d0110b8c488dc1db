package differential

import (
	"slices"
	"strconv"
	"strings"
)

const (
	trimming  = "(MAXLEN [= | ~] <length> | MINID [= | ~] <id> | (MAXLEN ~ <length> | MINID ~ <id>) LIMIT <length>)"
	fields    = " {<member> <value>}"
	inGroup   = "<stream> <group> "
	reading   = "[COUNT <count>] [BLOCK 1] "
	bitRange  = "<bit-index> <bit-index> [BYTE | BIT]"
	bitsField = " <encoding> <field-offset>"
	// failing starts with a change, since Redis trips no watch by padding a string alone.
	failing = "INCRBY u8 0 1 OVERFLOW FAIL"
)

var streamCommands = family{
	"xack":                  inGroup + "{<id>}",
	"xadd":                  "<stream> [NOMKSTREAM] [[" + trimming + "]] <new-id>" + fields,
	"xautoclaim":            inGroup + "<consumer> <idle> <start> [COUNT <count>] [JUSTID]",
	"xclaim":                inGroup + "<consumer> <idle> {<id>} [IDLE <age> | TIME <unixtime-ms>] [RETRYCOUNT <count>] [FORCE] [JUSTID] [LASTID <id>]",
	"xdel":                  "<stream> {<id>}",
	"xgroup|create":         inGroup + "(0 | $ | <id>) [MKSTREAM] [ENTRIESREAD <index>]",
	"xgroup|createconsumer": inGroup + "<consumer>",
	"xgroup|delconsumer":    inGroup + "<consumer>",
	"xgroup|destroy":        "<stream> (<group> | nosuch)",
	"xgroup|setid":          inGroup + "($ | - | <id>) [ENTRIESREAD <index>]",
	"xinfo|consumers":       inGroup,
	"xinfo|groups":          "<stream>",
	"xinfo|stream":          "<stream> [FULL [COUNT <count>]]",
	"xlen":                  "<stream>",
	"xpending":              inGroup + "[[IDLE <idle>] <start> <end> <count> [<consumer>]]",
	"xrange":                "<stream> <start> <end> [COUNT <count>]",
	"xread":                 reading + "STREAMS (<stream> (<id> | $) | <stream> <stream> <id> (<id> | $))",
	"xreadgroup":            "GROUP <group> <consumer> " + reading + "[[NOACK]] STREAMS (<stream> <place> | <stream> <stream> <place> <place>)",
	"xrevrange":             "<stream> <end> <start> [COUNT <count>]",
	"xsetid":                "<stream> (<id> | <new-id>) [ENTRIESADDED <length>] [MAXDELETEDID <id>]",
	"xtrim":                 "<stream> " + trimming,
}

// streamTraffic keeps entries coming and pending, for the other commands to work on.
var streamTraffic = family{
	"xadd":       "<stream> <new-id>" + fields,
	"xreadgroup": "GROUP <group> <consumer> COUNT <count> STREAMS <stream> >",
}

var someStreams = append(slices.Repeat([]string{"XADD x1 <new-id>" + fields, "XADD x1 <new-id> a b", "XADD x2 <new-id> a b"}, 3),
	"XGROUP CREATE x1 g 0 MKSTREAM", "XGROUP CREATE x2 g 0 MKSTREAM", "XGROUP CREATE x1 streams $ MKSTREAM",
	"XREADGROUP GROUP g <consumer> COUNT 3 STREAMS x1 x2 > >", "SET s1 a")

// longStream has entries so small that a block is full by their number, on every server.
var longStream = append(slices.Repeat([]string{"XADD x1 <new-id> a <count>"}, 900),
	"XGROUP CREATE x1 g 0", "XREADGROUP GROUP g a COUNT 300 STREAMS x1 >", "XREADGROUP GROUP g b COUNT 300 STREAMS x1 >")

var bitCommands = family{
	"bitcount":    "<string> [" + bitRange + "]",
	"bitfield":    "<string> [" + failing + "] {GET" + bitsField + "| [OVERFLOW (WRAP | SAT)] (SET" + bitsField + " <bits> | INCRBY" + bitsField + " <increment>)}",
	"bitfield_ro": "<string> [{GET" + bitsField + "} [[SET u8 0 1]]]",
	"bitop":       "((AND | OR | XOR) <string> {<string>} | NOT <string> <string>)",
	"bitpos":      "<string> <bit> [<bit-index> | " + bitRange + "]",
	"getbit":      "<string> <bit-offset>",
	"setbit":      "<string> <bit-offset> <bit>",
}

// risingID draws an ID that is above those drawn before, or leaves its end to the server.
func risingID(g *generator) string {
	g.lastID += 2
	return strconv.Itoa(g.lastID/3) + pick(g, "-*", "-"+strconv.Itoa(g.lastID%3))
}

// usedID draws an ID from among those that entries may have.
func usedID(g *generator) string {
	return strconv.Itoa(g.IntN(g.lastID/3+2)) + pick(g, "", "-0", "-1", "-2")
}

var streamWords = vocabulary{
	"stream":   mostly(wordOf("x1 x1 x2"), like("key")),
	"group":    mostly(wordOf("g"), wordOf("streams nosuch")),
	"consumer": mostly(wordOf("a b"), oneOf("", "streams")),
	"new-id":   risingID,
	"id": mostly(usedID, mostly(wordOf("0 0-0 - + 1-* 1- 1-2-3 $ >"),
		wordOf("18446744073709551615-18446744073709551615 18446744073709551615 18446744073709551616 -0 1--0 1-+1"))),
	"place":  mostly(wordOf("> > 0"), like("id")),
	"start":  func(g *generator) string { return pick(g, "-", bound("id", "", "(")(g)) },
	"end":    func(g *generator) string { return pick(g, "+", bound("id", "", "(")(g)) },
	"length": mostly(between(2, 12), wordOf("0 -1 1000")),
	"idle":   wordOf("0 0 -1 1000000"),
	"age":    wordOf("0 -5 5000000"),

	"bit":          mostly(between(0, 1), wordOf("2 -1")),
	"bit-index":    mostly(like("index"), between(-70, 70)),
	"bit-offset":   mostly(between(0, 90), wordOf("-1 #1 3000 4294967296")),
	"field-offset": func(g *generator) string { return pick(g, g.word("bit-offset"), "#"+between(0, 3)(g)) },
	"encoding":     mostly(wordOf("u1 i1 u4 i5 u8 i8 u16 i33 u63 i63 i64"), wordOf("u64 i65 i0 u x8 U8 I8 u08")),
	"bits":         mostly(between(-300, 300), wordOf("9223372036854775807 4611686018427387904 -4611686018427387905 -9223372036854775808")),
	"increment":    mostly(like("bits"), wordOf("-9223372036854775807 9223372036854775807")),
}

var longStreamWords = vocabulary{
	"stream": wordOf("x1"), "group": wordOf("g"), "member": wordOf("a"), "value": wordOf("1"),
	"length": mostly(between(700, 950), between(0, 700)), "count": between(1, 150),
}

// ignoreTheClock keeps a stream command, which damage may have changed, from waiting
// and from asking whether an entry has been idle for a few milliseconds.
func (s step) ignoreTheClock() {
	for i := 1; i < len(s.command); i++ {
		n, err := strconv.ParseInt(s.command[i], 10, 64)
		switch after := strings.ToLower(s.command[i-1]); {
		case err != nil:
		case s.is("xread", "xreadgroup") && after == "block" && n >= 0:
			s.command[i] = "1"
		case n > 0 && n < 1e6 && (s.is("xclaim", "xautoclaim") && i == 4 || s.is("xpending") && after == "idle"):
			s.command[i] = "0"
		}
	}
}

// timeless blanks the numbers in a stream's description that depend on the clock, or
// on how the server holds it. A negative one is a code, and stays.
func timeless(r reply) reply {
	r.items = slices.Clone(r.items)
	for i, item := range r.items {
		var name string
		if i > 0 {
			name, _ = r.items[i-1].text()
		}
		n, isNumber := item.integer()
		// A pending entry ends with its time and its count.
		ofPending := i > 0 && i == len(r.items)-2 && r.items[i+1].is(":") && r.items[0].is("$")
		if isNumber && n >= 0 && (ofPending || slices.Contains([]string{
			"idle", "inactive", "seen-time", "active-time", "radix-tree-keys", "radix-tree-nodes",
		}, name)) {
			r.items[i] = reply{head: ":…\r\n"}
		} else {
			r.items[i] = timeless(item)
		}
	}
	return r
}
