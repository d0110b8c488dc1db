// Package script runs Lua scripts as Redis 7.2 does. It knows no store and no
// socket: a run sends its commands to a [Host] and its result to a resp.Writer.
//
// The caller runs one script at a time. Everything else on an [Engine] is safe
// to call from any goroutine, also during a run.
package script

import (
	"crypto/sha1"
	"encoding/hex"
	"fmt"
	"strings"
	"sync"

	lua "github.com/yuin/gopher-lua"

	"skipq/internal/script/codec"
	"skipq/internal/script/sandbox"
	"skipq/resp"
)

// An Error is the text of an error reply, code first. Every error of this package is one.
type Error string

func (e Error) Error() string { return string(e) }

// The errors of [Engine.Kill].
const (
	ErrNotBusy    = Error("NOTBUSY No scripts in execution right now.")
	ErrUnkillable = Error("UNKILLABLE Sorry the script already executed write commands against the dataset. " +
		"You can either wait the script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.")
)

const killed = "ERR Script killed by user with SCRIPT KILL..."

// SHALength is the length of a script's SHA-1 in hexadecimal.
const SHALength = 2 * sha1.Size

// Limits bound the memory of one run, in bytes.
type Limits = sandbox.Limits

// DefaultLimits are the limits that the server uses.
var DefaultLimits = Limits{String: 128 << 20, Memory: 512 << 20}

// A Host is the server, as a run sees it.
type Host interface {
	// Begin is called as a run starts, once Kill can end it.
	Begin()
	// Call runs a command and returns its reply in RESP2 or RESP3. It must not
	// keep args, and the reply need only last until the next Call.
	Call(args [][]byte, protocol int) []byte
	// Knows reports whether args name a command.
	Knows(args [][]byte) bool
	// Log records a message at a level from 0 (debug) to 3 (warning).
	Log(level int, message string)
}

// A Script is compiled source.
type Script struct {
	SHA    string // of the source, in lower-case hexadecimal
	Flags  Flags
	Source string

	chunk *sandbox.Chunk
}

// An Engine holds the interpreter and the scripts that it has compiled.
type Engine struct {
	vm          *sandbox.VM
	resetCodecs func()
	finish      *lua.LFunction
	run         run // belongs to the goroutine in Run

	cacheMu sync.RWMutex
	cache   map[string]*Script // by SHA
	size    int                // of their sources

	// mu makes Kill and BeginWrite exclude each other, so that a run is either
	// killed or has written, never both. It also keeps a late Kill from the next run.
	mu    sync.Mutex
	phase phase
}

type phase uint8

const (
	idle phase = iota
	reading
	written
	halted
)

// New returns an Engine with no scripts. It tells them that it is the given
// release of Redis, such as "7.2.6".
func New(limits Limits, version string) *Engine {
	e := &Engine{vm: sandbox.New(limits), cache: map[string]*Script{}}
	e.resetCodecs = codec.Open(e.vm)
	e.vm.Open("redis", e.run.library(), redisConstants(version))
	e.finish = e.vm.Function(func(c sandbox.Call) int {
		w := resultWriter{call: c, out: e.run.out, booleans: e.run.protocol == 3}
		w.value(c.Arg(1), 0)
		return 0
	})
	return e
}

func digest(source []byte) (sha [SHALength]byte) {
	sum := sha1.Sum(source)
	hex.Encode(sha[:], sum[:])
	return sha
}

// Load returns the script with this source, compiling and caching it if it is new.
func (e *Engine) Load(source []byte) (*Script, error) {
	sha := digest(source)
	if s := e.Lookup(sha[:]); s != nil {
		return s, nil
	}
	flags, body, err := cutShebang(string(source))
	if err != nil {
		return nil, err
	}
	chunk, err := e.vm.Compile(body, "@user_script")
	if err != nil {
		return nil, Error("ERR Error compiling script (new function): " + err.Error())
	}
	s := &Script{SHA: string(sha[:]), Flags: flags, Source: string(source), chunk: chunk}
	e.cacheMu.Lock()
	defer e.cacheMu.Unlock()
	if e.cache[s.SHA] == nil {
		e.cache[s.SHA] = s
		e.size += len(source)
	}
	return s, nil
}

// Lookup returns the cached script with a SHA-1, given in either case, or nil.
func (e *Engine) Lookup(sha []byte) *Script {
	e.cacheMu.RLock()
	defer e.cacheMu.RUnlock()
	if s := e.cache[string(sha)]; s != nil || len(sha) != SHALength {
		return s
	}
	return e.cache[strings.ToLower(string(sha))]
}

// Flush empties the cache.
func (e *Engine) Flush() {
	e.cacheMu.Lock()
	defer e.cacheMu.Unlock()
	e.cache, e.size = map[string]*Script{}, 0
}

// Cached returns the number of cached scripts and the bytes of their sources.
func (e *Engine) Cached() (scripts, bytes int) {
	e.cacheMu.RLock()
	defer e.cacheMu.RUnlock()
	return len(e.cache), e.size
}

// Run runs a script and writes its result to out. If the script fails, it
// writes nothing.
func (e *Engine) Run(s *Script, keys, args [][]byte, host Host, out *resp.Writer) error {
	e.enter(reading)
	defer e.enter(idle)
	host.Begin()
	e.run.begin(host, out)
	e.vm.SetGlobal("KEYS", e.list(keys))
	e.vm.SetGlobal("ARGV", e.list(args))
	start := out.Len()
	err := e.vm.Run(s.chunk, e.finish)
	e.vm.SetGlobal("KEYS", lua.LFalse)
	e.vm.SetGlobal("ARGV", lua.LFalse)
	e.resetCodecs()
	e.run.end()
	if err != nil {
		out.Truncate(start)
		return Error(errorReply(err, s.SHA))
	}
	return nil
}

func (e *Engine) list(items [][]byte) *lua.LTable {
	t := e.vm.NewTable(len(items), 0)
	for i, item := range items {
		t.RawSetInt(i+1, lua.LString(item))
	}
	return t
}

func errorReply(err *sandbox.Error, sha string) string {
	text := sandbox.Display(err.Value)
	if t, ok := err.Value.(*lua.LTable); ok {
		if text, ok = sandbox.ToText(t.RawGetString("err")); !ok {
			text = "ERR unknown error"
		}
	} else if !err.Halted {
		text = "ERR " + text
	}
	text = sandbox.CString(text)
	if err.Line == 0 {
		return text
	}
	return fmt.Sprintf("%s script: %s, on %s:%d.", text, sha, err.Source, err.Line)
}

func (e *Engine) enter(p phase) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.phase = p
	e.vm.ClearHalt()
}

// BeginWrite is for the Host to call before a command that may change data.
// It makes the run unkillable. If it is too late for that, it returns an error
// and the command must not run.
func (e *Engine) BeginWrite() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.phase == halted {
		return Error(killed)
	}
	e.phase = written
	return nil
}

// Kill ends the run in progress, unless it has written.
func (e *Engine) Kill() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch e.phase {
	case idle:
		return ErrNotBusy
	case written:
		return ErrUnkillable
	}
	e.phase = halted
	e.vm.Halt(killed)
	return nil
}
