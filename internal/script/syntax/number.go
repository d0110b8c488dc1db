package syntax

import (
	"errors"
	"math"
	"strconv"
	"strings"
)

// Space holds the bytes that C counts as white space.
const Space = " \t\n\v\f\r"

// ParseNumber reads a number as Lua 5.1 does, which is as C's strtod does:
// decimal or hexadecimal, inf and nan, with white space on either side.
func ParseNumber(s string) (float64, bool) {
	if n, ok := smallInteger(s); ok {
		return float64(n), true
	}
	s, _, _ = strings.Cut(s, "\x00")
	s = strings.Trim(s, Space)
	if s == "" || strings.Contains(s, "_") {
		return 0, false
	}
	digits, sign := s, 1.0
	switch s[0] {
	case '-':
		digits, sign = s[1:], -1
	case '+':
		digits = s[1:]
	}
	if strings.EqualFold(digits, "nan") {
		return math.Copysign(math.NaN(), sign), true
	}
	if len(digits) > 2 && digits[0] == '0' && digits[1]|0x20 == 'x' && !strings.ContainsAny(digits, "pP") {
		s += "p0" // Go insists on the exponent
	}
	f, err := strconv.ParseFloat(s, 64)
	return f, err == nil || errors.Is(err, strconv.ErrRange)
}

// smallInteger reads the usual number, which is a few digits and nothing else.
func smallInteger(s string) (n int64, ok bool) {
	const mostDigits = 18
	if s == "" || len(s) > mostDigits {
		return 0, false
	}
	for i := range len(s) {
		if !isDigit(s[i]) {
			return 0, false
		}
		n = n*10 + int64(s[i]-'0')
	}
	return n, true
}
