package commands

import (
	"math"
	"strconv"

	"skipq/internal/longdouble"
	"skipq/resp"
)

const (
	errOverflow  replyError = "ERR increment or decrement would overflow"
	errNotFinite replyError = "ERR increment would produce NaN or Infinity"
)

// INCR key
func incr(c *call) error { return c.addToString(1) }

// DECR key
func decr(c *call) error { return c.addToString(-1) }

// INCRBY key increment
func incrby(c *call) error {
	n, err := c.intArg(2)
	if err != nil {
		return err
	}
	return c.addToString(int64(n))
}

// DECRBY key decrement
func decrby(c *call) error {
	n, err := c.intArg(2)
	if err != nil {
		return err
	}
	if n == math.MinInt64 {
		return replyError("ERR decrement would overflow")
	}
	return c.addToString(int64(-n))
}

func (c *call) addToString(increment int64) error {
	s, err := c.db.String(c.args[1])
	if err != nil {
		return err
	}
	n, ok := resp.ParseInt(s.Bytes())
	if !ok && s.Exists() {
		return errNotInteger
	}
	if n, ok = checkedSum(n, increment); !ok {
		return errOverflow
	}
	var text [20]byte
	s.Set(strconv.AppendInt(text[:0], n, 10))
	return c.int64(n)
}

func checkedSum(a, b int64) (int64, bool) {
	sum := a + b
	return sum, (sum < a) == (b < 0)
}

// INCRBYFLOAT key increment
func incrbyfloat(c *call) error {
	s, err := c.db.String(c.args[1])
	if err != nil {
		return err
	}
	n, isNumber := longdouble.Parse(string(s.Bytes()))
	increment, ok := longdouble.Parse(string(c.args[2]))
	if !ok || !isNumber && s.Exists() {
		return errNotFloat
	}
	sum, ok := longdouble.Sum(n, increment)
	if !ok {
		return errNotFinite
	}
	s.Set(sum)
	return c.bulk(sum)
}
