package script

import (
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/sandbox"
	"skipq/resp"
)

func redisConstants(version string) map[string]lua.LValue {
	number := 0 // a byte for each part
	for part := range strings.SplitSeq(version, ".") {
		n, _ := strconv.Atoi(part)
		number = number<<8 | n
	}
	return map[string]lua.LValue{
		"REDIS_VERSION":     lua.LString(version),
		"REDIS_VERSION_NUM": lua.LNumber(number),

		"LOG_DEBUG":   lua.LNumber(0),
		"LOG_VERBOSE": lua.LNumber(1),
		"LOG_NOTICE":  lua.LNumber(2),
		"LOG_WARNING": lua.LNumber(3),

		"REPL_NONE":    lua.LNumber(0),
		"REPL_AOF":     lua.LNumber(1),
		"REPL_SLAVE":   lua.LNumber(2),
		"REPL_REPLICA": lua.LNumber(2),
		"REPL_ALL":     lua.LNumber(3),
	}
}

// A run is the state behind the redis library.
type run struct {
	host     Host
	out      *resp.Writer
	protocol int // of the replies that the script sees

	// Scratch space for one command. args are slices of bytes.
	args  [][]byte
	bytes []byte
}

func (r *run) begin(host Host, out *resp.Writer) { r.host, r.out, r.protocol = host, out, 2 }

func (r *run) end() {
	const keep = 64 << 10
	if r.host, r.out = nil, nil; cap(r.bytes) > keep || cap(r.args) > sandbox.MaxValues {
		r.args, r.bytes = nil, nil
	}
}

func (r *run) library() sandbox.Library {
	return sandbox.Library{
		"call": func(c sandbox.Call) int {
			reply, failed := r.command(c)
			if failed {
				c.Raise(reply)
			}
			return c.Return(reply)
		},
		"pcall": func(c sandbox.Call) int {
			reply, _ := r.command(c)
			return c.Return(reply)
		},
		"acl_check_cmd":      r.aclCheck,
		"breakpoint":         func(c sandbox.Call) int { return c.Return(lua.LFalse) },
		"debug":              func(sandbox.Call) int { return 0 },
		"error_reply":        redisErrorReply,
		"log":                r.log,
		"replicate_commands": func(c sandbox.Call) int { return c.Return(lua.LTrue) },
		"set_repl":           redisSetRepl,
		"setresp":            r.setresp,
		"sha1hex":            redisSHA1,
		"status_reply":       redisStatusReply,
	}
}

// wrap returns a table with one field, which is how Lua holds most kinds of reply.
func wrap(c sandbox.Call, field string, v lua.LValue) *lua.LTable {
	t := c.NewTable(0, 1)
	t.RawSetString(field, v)
	return t
}

// errorTable returns an error reply. The first word is its code, and a lone word gets ERR.
func errorTable(c sandbox.Call, text string) *lua.LTable {
	code, message, found := strings.Cut(sandbox.CString(text), " ")
	if !found {
		code, message = "ERR", code
	}
	c.Reserve(len(text))
	return wrap(c, "err", lua.LString(code+" "+strings.Trim(message, "\r\n")))
}

func refuse(c sandbox.Call, message string) { c.Raise(errorTable(c, "ERR "+message)) }

// gather puts the call's arguments in r.args, or says why it cannot.
func (r *run) gather(c sandbox.Call) (problem string) {
	const longestNumber = 32
	if c.Count() == 0 {
		return "Please specify at least one argument for this redis lib call"
	}
	size := 0
	for n := 1; n <= c.Count(); n++ {
		switch v := c.Arg(n).(type) {
		case lua.LString:
			size += len(v)
		case lua.LNumber:
			size += longestNumber
		default:
			return "Lua redis lib command arguments must be strings or integers"
		}
	}
	if c.Reserve(size); size > cap(r.bytes) {
		r.bytes = make([]byte, 0, size)
	}
	r.args, r.bytes = r.args[:0], r.bytes[:0]
	for n := 1; n <= c.Count(); n++ {
		start := len(r.bytes)
		switch v := c.Arg(n).(type) {
		case lua.LString:
			r.bytes = append(r.bytes, v...)
		case lua.LNumber:
			r.bytes = appendExact(r.bytes, float64(v))
		}
		r.args = append(r.args, r.bytes[start:len(r.bytes):len(r.bytes)])
	}
	return ""
}

// appendExact writes a number with every digit that it has, where tostring keeps 14.
func appendExact(dst []byte, f float64) []byte {
	if n := sandbox.Truncate(f); float64(n) == f && -1<<62 <= n && n <= 1<<62 {
		return strconv.AppendInt(dst, n, 10)
	}
	return resp.AppendDouble(dst, f)
}

func (r *run) command(c sandbox.Call) (reply lua.LValue, failed bool) {
	if problem := r.gather(c); problem != "" {
		return errorTable(c, "ERR "+problem), true
	}
	raw := r.host.Call(r.args, r.protocol)
	c.Reserve(len(raw))
	reader := replyReader{c, raw}
	return reader.value(), raw[0] == '-'
}

// aclCheck allows every command that exists, since the only user is the default one.
func (r *run) aclCheck(c sandbox.Call) int {
	if problem := r.gather(c); problem != "" {
		refuse(c, problem)
	}
	if !r.host.Knows(r.args) {
		refuse(c, "Invalid command passed to redis.acl_check_cmd()")
	}
	return c.Return(lua.LTrue)
}

func (r *run) log(c sandbox.Call) int {
	if c.Count() < 2 {
		refuse(c, "redis.log() requires two arguments or more.")
	}
	if _, ok := sandbox.ToNumber(c.Arg(1)); !ok {
		refuse(c, "First argument must be a number (log level).")
	}
	level := c.Int(1)
	if level < 0 || level > 3 {
		refuse(c, "Invalid debug level.")
	}
	// A log line is cut short, as in Redis.
	const longest = 1024
	var message []byte
	for n := 2; n <= c.Count() && len(message) < longest; n++ {
		if text, ok := sandbox.ToText(c.Arg(n)); ok {
			if n > 2 {
				message = append(message, ' ')
			}
			message = append(message, text[:min(len(text), longest-len(message))]...)
		}
	}
	r.host.Log(level, string(message))
	return 0
}

func (r *run) setresp(c sandbox.Call) int {
	if c.Count() != 1 {
		refuse(c, "redis.setresp() requires one argument.")
	}
	f, _ := sandbox.ToNumber(c.Arg(1))
	protocol := sandbox.Truncate(f)
	if protocol != 2 && protocol != 3 {
		refuse(c, "RESP version must be 2 or 3.")
	}
	r.protocol = int(protocol)
	return 0
}

// redisSetRepl checks its argument and no more: every change is always recorded.
func redisSetRepl(c sandbox.Call) int {
	if c.Count() != 1 {
		refuse(c, "redis.set_repl() requires one argument.")
	}
	if f, _ := sandbox.ToNumber(c.Arg(1)); sandbox.Truncate(f)&^3 != 0 {
		refuse(c, "Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.")
	}
	return 0
}

func redisSHA1(c sandbox.Call) int {
	if c.Count() != 1 {
		refuse(c, "wrong number of arguments")
	}
	text, _ := sandbox.ToText(c.Arg(1))
	c.Reserve(len(text))
	sha := digest([]byte(text))
	return c.Return(lua.LString(sha[:]))
}

const wantOneString = "ERR wrong number or type of arguments"

func redisErrorReply(c sandbox.Call) int {
	text, ok := c.Arg(1).(lua.LString)
	if !ok || c.Count() != 1 {
		text = wantOneString
	}
	return c.Return(errorTable(c, strings.TrimPrefix(string(text), "-")))
}

func redisStatusReply(c sandbox.Call) int {
	if c.Arg(1).Type() != lua.LTString || c.Count() != 1 {
		return c.Return(errorTable(c, wantOneString))
	}
	return c.Return(wrap(c, "ok", c.Arg(1)))
}
