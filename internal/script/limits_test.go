package script

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

var smallLimits = Limits{String: 1 << 20, Memory: 4 << 20}

func TestStringLimit(t *testing.T) {
	e := New(Limits{String: smallLimits.String, Memory: DefaultLimits.Memory}, "7.2.6")
	expect(t, e, "return #('x'):rep(2^20)", ":1048576")
	expect(t, e, "return #(''):rep(2^60)", ":0")
	for _, source := range []string{
		"return ('x'):rep(2^20 + 1)",
		"return big:rep(2^60)",
		"while true do big = big .. big end",
		"return table.concat({1, 2, 3, 4}, big)",
		"return big:gsub('x', big)",
		"return big:gsub('.+', '%0%0%0')",
		"return ('%s%s%s'):format(big, big, big)",
		"return ('%q'):format(('\\0'):rep(2^19))",
		"return load(function() return big end)",
		"return cjson.encode({big, big, big})",
		"cjson.encode_sparse_array(false, 0); return cjson.encode({[2^40] = 1})",
		"local t = {}; for i = 1, 9 do t[i] = t end return cmsgpack.pack(t)",
		"return struct.pack('c0c0c0', big, big, big)",
	} {
		expect(t, e, "local big = ('x'):rep(2^19); "+source, "resulting string is longer than 1048576 bytes")
	}
}

func TestMemoryLimit(t *testing.T) {
	e := New(smallLimits, "7.2.6")
	expect(t, e, "for i = 1, 20 do local garbage = ('x'):rep(2^20) end return 1", ":1")
	// What a run has dropped is garbage, though its tables and registers are reused.
	expect(t, e, "for i = 1, 20 do local t = {('x'):rep(2^20)}; local function f() t = t end end return 1", ":1")
	expect(t, e, "local function f(n) if n > 0 then f(n - 1) end local s = ('x'):rep(2^20) end f(20); return 1", ":1")
	for _, step := range []string{
		"t[i] = i",
		"t = {t}",
		"t[i] = {[131072] = 1}",
		"t[i + 0.5] = i",
		"local before = t; t = function() return before end",
		"t[i] = tostring(t)",
		"t[i] = big:gmatch('x')",
		"t[i] = cjson.new()",
		"t[i] = big .. i",
		"t[i] = big:upper()",
		"t[i] = select(2, pcall(assert, false, big))",
		"pcall(function() while true do t = {t} end end)",
		"t[i] = coroutine.wrap(function() coroutine.yield() end); t[i]()",
		"t[i] = loadstring('return 1')",
		"t[i] = cjson.decode('[' .. ('{\"a\":1},'):rep(1e5) .. '1]')",
		"if i == 60 then return t end t = {t, t, big}",
	} {
		expect(t, e, "local t, big = {}, ('x'):rep(2^19); for i = 1, 1/0 do "+step+" end", "-ERR Script used too much memory")
		expect(t, e, "return 1", ":1\r\n")
	}
}

func TestWhatCommandsKeepCountsTowardsTheLimit(t *testing.T) {
	var data [][]byte
	h := &host{answer: func([][]byte, int) string {
		data = append(data, make([]byte, 64<<10))
		return ":1\r\n"
	}}
	runtime.GC()
	got := eval(New(smallLimits, "7.2.6"), h, 2, "for i = 1, 5000 do redis.pcall('COPY') end")
	if !strings.HasPrefix(got, "-ERR Script used too much memory") {
		t.Errorf("got %q after %d commands", got, len(data))
	}
}

// A run may pass its limit by a quarter before it is judged again, but not by half.
func TestGarbageOfOneRunIsNotAllowedToTheNext(t *testing.T) {
	e := New(Limits{String: 1 << 20, Memory: 32 << 20}, "7.2.6")
	runtime.GC()
	for range 4 {
		expect(t, e, "local t = {}; for i = 1, 48 do t[i] = ('x'):rep(2^20) end", "-ERR Script used too much memory")
	}
}

func TestNestingLimits(t *testing.T) {
	const tooComplex = "function or expression too complex"
	var constants strings.Builder
	for i := range 30_000 {
		fmt.Fprintf(&constants, "%d,", i)
	}
	e := newEngine()
	expect(t, e, "return #{"+strings.Repeat("7,", 9000)+"}", ":9000\r\n")
	for source, want := range map[string]string{
		"local t = setmetatable({}, {__index = function(t, k) return t[k] + 1 end}); return t.x": "stack overflow",
		"local function f() return (('x'):gsub('x', f)) end return f()":                          "stack overflow",
		"local function f(...) return 1 + f(...) end return f(unpack({}, 1, 7000))":              "stack overflow",
		"local function f() return 1 + f() end return coroutine.wrap(f)()":                       "stack overflow",
		"local function f() pcall(type, 1); return 1 + f() end return f()":                       "stack overflow",
		"local function f() return select(2, assert(pcall(f))) end return f()":                   "C stack overflow",
		"local function f() return coroutine.wrap(f)() end return f()":                           "C stack overflow",

		"return ('a'):rep(1e5):match(('a?'):rep(1e5))":                         "pattern too complex",
		"cjson.decode_max_depth(1e9); return cjson.decode(('['):rep(1e6))":     "too many nested data structures (4001)",
		"cjson.encode_max_depth(1e9); local t = {}; t[1] = t; cjson.encode(t)": "excessive nesting (4001)",
		"return cmsgpack.unpack(('\\145'):rep(1e6))":                           "stack overflow",
		"local t = {}; t[1] = t; return t":                                     "*1\r\n-ERR reached lua stack limit\r\n",

		strings.Repeat("do ", 1e5):                                          "chunk has too many syntax levels",
		"return " + strings.Repeat("{", 1e5):                                "chunk has too many syntax levels",
		"return " + strings.Repeat("not ", 1e5):                             "chunk has too many syntax levels",
		"return 1" + strings.Repeat("+1", 5000):                             tooComplex,
		"return KEYS" + strings.Repeat("()", 5000):                          tooComplex,
		"if KEYS then" + strings.Repeat(" elseif KEYS then", 5000) + " end": tooComplex,
		"return type(1" + strings.Repeat(",1", 300) + ")":                   tooComplex,
		strings.Repeat("do local function f() end end ", 6000):              tooComplex,
		"return {" + constants.String() + "}":                               tooComplex,
	} {
		expect(t, e, source, want)
	}
}
