package commands

import (
	"bytes"
	"errors"
	"fmt"

	"skipq/internal/store"
)

// replyError is the text of an error reply, code first.
type replyError string

func (e replyError) Error() string { return string(e) }

// The errors that more than one family gives. Clients match on these texts.
const (
	errSyntax      replyError = "ERR syntax error"
	errNotInteger  replyError = "ERR value is not an integer or out of range"
	errNotFloat    replyError = "ERR value is not a valid float"
	errNotPositive replyError = "ERR value is out of range, must be positive"
	errOutOfRange  replyError = "ERR value is out of range"
	errNoSuchKey   replyError = "ERR no such key"
	errBadCursor   replyError = "ERR invalid cursor"
	errBadNumKeys  replyError = "ERR numkeys should be greater than 0"
	errWrongType   replyError = "WRONGTYPE Operation against a key holding the wrong kind of value"
	errLoading     replyError = "LOADING Redis is loading the dataset in memory"
	errBusy        replyError = "BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE."
)

func errorf(format string, args ...any) error { return replyError(fmt.Sprintf(format, args...)) }

// errorText returns the reply for an error from a handler or the store.
func errorText(err error) string {
	var reply replyError
	switch {
	case errors.As(err, &reply):
		return string(reply)
	case errors.Is(err, store.ErrWrongType):
		return string(errWrongType)
	case errors.Is(err, store.ErrBusy):
		return string(errBusy)
	}
	return "ERR " + err.Error()
}

func errArity(cmd *command) error {
	return errorf("ERR wrong number of arguments for '%s' command", cmd.name)
}

// quotedLimit is how much of a client's text Redis repeats in an error.
const quotedLimit = 128

func errUnknownCommand(args [][]byte) error {
	var quoted []byte
	for _, arg := range args[1:] {
		if len(quoted) >= quotedLimit {
			break
		}
		quoted = fmt.Appendf(quoted, "'%s' ", clip(arg, quotedLimit-len(quoted)))
	}
	return errorf("ERR unknown command '%s', with args beginning with: %s", clip(args[0], quotedLimit), quoted)
}

// clip cuts text as Redis does when it quotes it: at a NUL, or after limit bytes.
func clip(text []byte, limit int) []byte {
	text, _, _ = bytes.Cut(text[:min(len(text), limit)], []byte{0})
	return text
}
