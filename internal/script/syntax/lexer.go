package syntax

import (
	"slices"
	"strings"
)

// The kinds of token that are not spelled as themselves.
const (
	tokenName   = "<name>"
	tokenNumber = "<number>"
	tokenString = "<string>"
	tokenEOF    = "<eof>"
)

var keywords = strings.Fields(`and break do else elseif end false for function if in
	local nil not or repeat return then true until while`)

type token struct {
	kind   string // a keyword, an operator, or one of the constants above
	text   string // as errors quote it
	value  string // of a string
	number float64
}

// A lexer is small and holds no buffers, so the parser looks ahead by copying it.
type lexer struct {
	source string
	offset int
	line   int
}

func (x *lexer) fail(message, near string) {
	const longest = 1 << 10
	near, _, _ = strings.Cut(near[:min(len(near), longest)], "\x00")
	panic(Error{x.line, message + " near '" + near + "'"})
}

func (x *lexer) done() bool { return x.offset >= len(x.source) }

// peek returns the byte n places ahead, or zero past the end.
func (x *lexer) peek(n int) byte {
	if x.offset+n >= len(x.source) {
		return 0
	}
	return x.source[x.offset+n]
}

func isDigit(c byte) bool   { return '0' <= c && c <= '9' }
func isWord(c byte) bool    { return c == '_' || isDigit(c) || 'a' <= c|0x20 && c|0x20 <= 'z' }
func isNewline(c byte) bool { return c == '\n' || c == '\r' }

// newline passes a line ending, in any of its four spellings, if one is next.
func (x *lexer) newline() bool {
	first := x.peek(0)
	if !isNewline(first) {
		return false
	}
	x.offset++
	if second := x.peek(0); isNewline(second) && second != first {
		x.offset++
	}
	x.line++
	return true
}

func (x *lexer) skipBlanks() {
	for !x.done() {
		switch c := x.peek(0); {
		case x.newline():
		case strings.IndexByte(Space, c) >= 0:
			x.offset++
		case c == '-' && x.peek(1) == '-':
			x.offset += 2
			if level, ok := x.longBracket('['); ok {
				x.longString(level, "comment")
				continue
			}
			for !x.done() && !isNewline(x.peek(0)) {
				x.offset++
			}
		default:
			return
		}
	}
}

func (x *lexer) scan() token {
	x.skipBlanks()
	start := x.offset
	switch c := x.peek(0); {
	case x.done():
		return token{kind: tokenEOF, text: tokenEOF}
	case isDigit(c), c == '.' && isDigit(x.peek(1)):
		return x.number()
	case isWord(c):
		for isWord(x.peek(0)) {
			x.offset++
		}
		word := x.source[start:x.offset]
		if slices.Contains(keywords, word) {
			return token{kind: word, text: word}
		}
		return token{kind: tokenName, text: word}
	case c == '"', c == '\'':
		value := x.quotedString(c)
		return token{kind: tokenString, text: string(c) + value + string(c), value: value}
	case c == '[':
		if level, ok := x.longBracket('['); ok {
			value := x.longString(level, "string")
			return token{kind: tokenString, text: x.source[start:x.offset], value: value}
		} else if level > 0 {
			x.fail("invalid long string delimiter", x.source[start:start+1+level])
		}
	}
	x.offset++
	for _, operator := range [...]string{"...", "..", "==", "~=", "<=", ">="} {
		if strings.HasPrefix(x.source[start:], operator) {
			x.offset = start + len(operator)
			break
		}
	}
	return token{kind: x.source[start:x.offset], text: x.source[start:x.offset]}
}

func (x *lexer) number() token {
	start := x.offset
	for isDigit(x.peek(0)) || x.peek(0) == '.' {
		x.offset++
	}
	if x.peek(0)|0x20 == 'e' && (x.peek(1) == '+' || x.peek(1) == '-') {
		x.offset += 2
	}
	for isWord(x.peek(0)) {
		x.offset++
	}
	text := x.source[start:x.offset]
	number, ok := ParseNumber(text)
	if !ok {
		x.fail("malformed number", text)
	}
	return token{kind: tokenNumber, text: text, number: number}
}

// longBracket reports whether a bracket such as [==[ is next, and its level.
func (x *lexer) longBracket(bracket byte) (level int, ok bool) {
	if x.peek(0) != bracket {
		return 0, false
	}
	for x.peek(1+level) == '=' {
		level++
	}
	return level, x.peek(1+level) == bracket
}

func (x *lexer) longString(level int, what string) string {
	x.offset += level + 2
	x.newline()
	var value strings.Builder
	for !x.done() {
		if n, ok := x.longBracket(']'); ok && n == level {
			x.offset += level + 2
			return value.String()
		}
		if level == 0 && x.peek(0) == '[' && x.peek(1) == '[' {
			x.fail("nesting of [[...]] is deprecated", "[")
		}
		if x.newline() {
			value.WriteByte('\n')
			continue
		}
		value.WriteByte(x.peek(0))
		x.offset++
	}
	x.fail("unfinished long "+what, tokenEOF)
	return ""
}

func (x *lexer) quotedString(quote byte) string {
	var value []byte
	for x.offset++; !x.done(); {
		c := x.peek(0)
		if isNewline(c) {
			x.fail("unfinished string", string(quote)+string(value))
		}
		x.offset++
		switch c {
		case quote:
			return string(value)
		case '\\':
			code := x.escape()
			if code > 0xff {
				x.fail("escape sequence too large", string(quote)+string(value))
			}
			c = byte(code)
		}
		value = append(value, c)
	}
	x.fail("unfinished string", tokenEOF)
	return ""
}

// escape reads what follows a backslash.
func (x *lexer) escape() int {
	if x.newline() {
		return '\n'
	}
	c := x.peek(0)
	if isDigit(c) {
		code := 0
		for n := 0; n < 3 && isDigit(x.peek(0)); n++ {
			code = code*10 + int(x.peek(0)-'0')
			x.offset++
		}
		return code
	}
	x.offset++
	if i := strings.IndexByte("abfnrtv", c); i >= 0 {
		c = "\a\b\f\n\r\t\v"[i]
	}
	return int(c)
}
