package script

import (
	"bytes"
	"testing"

	"skipq/resp"
)

// claimScript does what the scripts of job libraries do: it defines helpers, unpacks
// options, builds keys, calls commands and reshapes their replies.
const claimScript = `
local call = redis.call
local prefix, now, options = ARGV[1], tonumber(ARGV[2]), cmsgpack.unpack(ARGV[3])
local moved = 0
local function keyOf(id) return prefix .. ':' .. id end
local function toTable(list)
  local t = {}
  for i = 1, #list, 2 do t[list[i]] = list[i + 1] end
  return t
end
local function lease(id, fields)
  local args = {}
  for name, value in pairs(fields) do table.insert(args, name); args[#args + 1] = value end
  call('HSET', keyOf(id), unpack(args))
  call('ZADD', KEYS[2], now + options.lease, id)
  moved = moved + 1
end
local id = call('ZPOPMIN', KEYS[1])[1]
if not id or call('TYPE', keyOf(id)).ok ~= 'hash' then return nil end
local job = toTable(call('HGETALL', keyOf(id)))
local settings = cjson.decode(job.opts)
lease(id, {worker = options.worker, started = now, attempt = math.min(job.attempts + 1, settings.attempts)})
return {id, job.name:sub(1, 4), cjson.encode({backoff = settings.backoff}), moved}
`

// cannedHost answers the commands of claimScript without allocating.
type cannedHost struct{ host }

var cannedReplies = map[string][]byte{
	"ZPOPMIN": []byte("*2\r\n$2\r\n17\r\n$1\r\n5\r\n"),
	"TYPE":    []byte("+hash\r\n"),
	"HGETALL": []byte("*6\r\n$4\r\nname\r\n$5\r\nemail\r\n$8\r\nattempts\r\n$1\r\n1\r\n$4\r\nopts\r\n$28\r\n{\"attempts\":3,\"backoff\":1.5}\r\n"),
	"HSET":    []byte(":3\r\n"),
	"ZADD":    []byte(":1\r\n"),
}

func (*cannedHost) Call(args [][]byte, _ int) []byte { return cannedReplies[string(args[0])] }

// claimer returns a function that finds claimScript by its SHA-1, runs it and checks the reply.
func claimer(t testing.TB) func() {
	e, h := newEngine(), &cannedHost{}
	s, err := e.Load([]byte(claimScript))
	if err != nil {
		t.Fatal(err)
	}
	sha, keys := []byte(s.SHA), bytes.Fields([]byte("ready leased"))
	args := bytes.Fields([]byte("jobs 1700000000000 \x82\xa5lease\xcd\x75\x30\xa6worker\xa2w1"))
	var out resp.Writer
	return func() {
		out.Reset()
		err := e.Run(e.Lookup(sha), keys, args, h, &out)
		if string(out.Bytes()) != "*4\r\n$2\r\n17\r\n$4\r\nemai\r\n$15\r\n{\"backoff\":1.5}\r\n:1\r\n" {
			t.Fatalf("got %q, %v", out.Bytes(), err)
		}
	}
}

func BenchmarkClaim(b *testing.B) {
	claim := claimer(b)
	b.ReportAllocs()
	for b.Loop() {
		claim()
	}
}

func BenchmarkCompile(b *testing.B) {
	e := newEngine()
	b.ReportAllocs()
	for b.Loop() {
		if _, err := e.compile(claimScript, ""); err != nil {
			b.Fatal(err)
		}
	}
}
