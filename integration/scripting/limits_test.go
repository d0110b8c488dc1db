package scripting

import (
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// The server may have 2 GiB of data pages, and the harness bounds each reply's time.
func TestEachLimitRefusesAndTheServerLives(t *testing.T) {
	t.Parallel()
	const (
		tooLong    = "resulting string is longer than 134217728 bytes"
		tooMuch    = "-ERR Script used too much memory"
		tooDeep    = "stack overflow"
		tooComplex = "function or expression too complex"
		big        = "local big = ('x'):rep(2^20); "
	)
	server := harness.Start(t, harness.Options{
		Plain: true,
		Wrap:  []string{harness.Tool(t, "prlimit", "util-linux"), "--data=2147483648"},
	})
	c := server.Dial()
	for _, test := range []struct{ source, want string }{
		{"return ('x'):rep(2^40)", tooLong},
		{"local s = 'x'; while true do s = s .. s end", tooLong},
		{big + "return table.concat({big:byte(1, 1000)}, big)", tooLong},
		{big + "return big:gsub('x', big)", tooLong},
		{"local s = ('x'):rep(2^26); return ('%s%s%s'):format(s, s, s)", tooLong},

		{"local t = {}; for i = 1, 1000 do t[i] = {[6e7] = 1} end return #t", ":1000\r\n"},
		{big + "local t = {}; while true do pcall(function() t[#t + 1] = big .. #t end) end", tooMuch},
		{"local t; while true do t = {t, ('x'):rep(8000)} end", tooMuch},
		{big + "local t = {big}; for i = 1, 60 do t = {t, t} end return t", tooMuch},

		{"local function f() return 1 + f() end return f()", tooDeep},
		{"local function f() return (('x'):gsub('x', f)) end return f()", tooDeep},
		{"local function f() return coroutine.wrap(f)() end return f()", tooDeep},
		{"return unpack({}, 1, 1e9)", "too many results to unpack"},
		{"return ('a'):rep(1e6):match(('a?'):rep(1e6))", "pattern too complex"},
		{"cjson.decode_max_depth(1e9); return cjson.decode(('['):rep(1e7))", "too many nested data structures"},
		{"return cmsgpack.unpack(('\\145'):rep(1e7))", tooDeep},
		{"local t = {}; for i = 1, 1e5 do t = {t} end return t", "-ERR reached lua stack limit"},

		{"return " + strings.Repeat("(", 1e7), "chunk has too many syntax levels"},
		{"return 1" + strings.Repeat("+1", 1e6), tooComplex},
		{strings.Repeat("do end ", 1e6), tooComplex},
	} {
		if got := c.Do("EVAL", test.source, "0"); !strings.Contains(got, test.want) {
			t.Errorf("%.100s\n got %.200q\nwant %q", test.source, got, test.want)
		}
		c.Expect(":1\r\n", "EVAL", "return 1", "0")
	}
}
