package commands

import (
	"strconv"

	"skipq/internal/glob"
)

// scanOptions is what SCAN and its typed forms share.
type scanOptions struct {
	// pattern and typeName count only if their option was given.
	pattern, typeName   string
	hasPattern, hasType bool
	count               int
}

func (c *call) cursorArg(i int) (uint64, error) {
	text := string(c.args[i])
	if cursor, err := strconv.ParseUint(text, 10, 64); err == nil || text == "" {
		return cursor, nil
	}
	if signed, err := strconv.ParseInt(text, 10, 64); err == nil {
		return uint64(signed), nil
	}
	return 0, errBadCursor
}

// scanArgs parses "[MATCH pattern] [COUNT count]" from argument i on, and
// "[TYPE type]" if the command scans keys.
func (c *call) scanArgs(i int) (o scanOptions, err error) {
	o.count = 10
	for ; i < len(c.args); i += 2 {
		switch {
		case i+1 == len(c.args):
			return o, errSyntax
		case c.is(i, "match"):
			o.pattern = string(c.args[i+1])
			o.hasPattern = o.pattern != "*"
		case c.is(i, "type") && c.cmd.has(allKeys):
			o.typeName, o.hasType = string(c.args[i+1]), true
		case c.is(i, "count"):
			if o.count, err = c.intArg(i + 1); err != nil {
				return o, err
			}
			if o.count < 1 {
				return o, errSyntax
			}
		default:
			return o, errSyntax
		}
	}
	return o, nil
}

func (o *scanOptions) matches(name string) bool {
	return !o.hasPattern || glob.Match(o.pattern, name)
}

// scanReply answers with the next cursor and what was found.
func (c *call) scanReply(cursor uint64, found []string) error {
	c.reply.Array(2)
	c.reply.BulkString(strconv.FormatUint(cursor, 10))
	c.reply.Array(len(found))
	for _, item := range found {
		c.reply.BulkString(item)
	}
	return nil
}

// scanCollection answers "key cursor [MATCH pattern] [COUNT count]". open
// checks the key's type and reports whether it exists, and step scans it.
func (c *call) scanCollection(open func() (bool, error), step func(uint64, *scanOptions) (uint64, []string)) error {
	cursor, err := c.cursorArg(2)
	if err != nil {
		return err
	}
	exists, err := open()
	if err != nil {
		return err
	}
	if !exists {
		return c.scanReply(0, nil)
	}
	options, err := c.scanArgs(3)
	if err != nil {
		return err
	}
	return c.scanReply(step(cursor, &options))
}
