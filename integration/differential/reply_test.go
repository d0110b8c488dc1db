package differential

import (
	"slices"
	"strconv"
	"strings"
)

// A reply is a RESP value cut at its elements. String gives back its exact bytes.
type reply struct {
	head  string // all of a scalar, or the first line of an aggregate
	items []reply
}

// parse cuts the first reply off raw, which the harness has found well formed.
func parse(raw string) (r reply, rest string) {
	end := strings.Index(raw, "\r\n") + 2
	n, _ := strconv.Atoi(raw[1 : end-2]) // only lengths matter
	switch raw[0] {
	case '$', '=', '!':
		if n >= 0 {
			end += n + 2
		}
		n = 0
	case '%':
		n *= 2
	case '*', '~', '>':
	default:
		n = 0
	}
	r.head, rest = raw[:end], raw[end:]
	for range n {
		var item reply
		item, rest = parse(rest)
		r.items = append(r.items, item)
	}
	return r, rest
}

func (r reply) String() string {
	if len(r.items) == 0 {
		return r.head
	}
	var raw strings.Builder
	raw.WriteString(r.head)
	for _, item := range r.items {
		raw.WriteString(item.String())
	}
	return raw.String()
}

func (r reply) is(kinds string) bool {
	return r.head != "" && strings.IndexByte(kinds, r.head[0]) >= 0
}

func (r reply) failed() bool { return r.is("-") }

func (r reply) integer() (int64, bool) {
	if !r.is(":") {
		return 0, false
	}
	n, err := strconv.ParseInt(strings.TrimSpace(r.head[1:]), 10, 64)
	return n, err == nil
}

// text returns the content of a string or double, and false for anything else.
func (r reply) text() (string, bool) {
	line, body, _ := strings.Cut(r.head, "\r\n")
	switch {
	case r.is(",+"):
		return line[1:], true
	case r.is("$") && body != "":
		return body[:len(body)-2], true
	}
	return "", false
}

// texts returns every string and double in r, in order.
func (r reply) texts() []string {
	if text, ok := r.text(); ok {
		return []string{text}
	}
	var all []string
	for _, item := range r.items {
		all = append(all, item.texts()...)
	}
	return all
}

// sorted orders r's elements in runs of the given length.
func (r reply) sorted(run int) reply {
	runs := slices.Collect(slices.Chunk(r.items, run))
	slices.SortStableFunc(runs, func(a, b []reply) int { return strings.Compare(a[0].String(), b[0].String()) })
	return reply{r.head, slices.Concat(runs...)}
}

// shape keeps r's structure and types, and drops its strings and doubles.
func (r reply) shape() reply {
	if _, ok := r.text(); ok && !r.is("+") {
		return reply{head: r.head[:1] + "…\r\n"}
	}
	shape := reply{head: r.head}
	for _, item := range r.items {
		shape.items = append(shape.items, item.shape())
	}
	return shape
}
