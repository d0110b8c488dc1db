package resp

import (
	"bytes"
	"math"
	"strconv"
)

// ParseInt parses an integer in the only form that Redis accepts: decimal,
// without spaces, a plus sign, leading zeros or a negative zero.
func ParseInt(b []byte) (int64, bool) {
	if len(b) == 1 && b[0] == '0' {
		return 0, true
	}
	negative := len(b) > 0 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > 19 || b[0] == '0' {
		return 0, false
	}
	var n uint64 // 19 digits cannot overflow it
	for _, c := range b {
		if c-'0' > 9 {
			return 0, false
		}
		n = n*10 + uint64(c-'0')
	}
	switch {
	case negative && n <= 1<<63:
		return int64(-n), true
	case !negative && n <= math.MaxInt64:
		return int64(n), true
	}
	return 0, false
}

// ParseFloat parses what Redis accepts as a score: the syntax of C's strtod,
// infinities and hexadecimal included, without spaces, NaN, or a value that
// overflows or underflows to zero.
func ParseFloat(b []byte) (float64, bool) {
	if f, ok := parsePlainDecimal(b); ok {
		return f, true
	}
	if bytes.IndexByte(b, '_') >= 0 { // Go's digit separator
		return 0, false
	}
	var scratch [32]byte
	mantissa, exponentMarks := bytes.TrimLeft(b, "+-"), "eE"
	if len(mantissa) > 2 && mantissa[0] == '0' && mantissa[1]|0x20 == 'x' {
		mantissa, exponentMarks = mantissa[2:], "pP"
		if !bytes.ContainsAny(b, exponentMarks) { // optional in C, required in Go
			b = append(append(scratch[:0], b...), "p0"...)
		}
	}
	f, err := strconv.ParseFloat(string(b), 64)
	if err != nil || math.IsNaN(f) {
		return 0, false
	}
	if f == 0 {
		if i := bytes.IndexAny(mantissa, exponentMarks); i >= 0 {
			mantissa = mantissa[:i]
		}
		return f, len(bytes.Trim(mantissa, "0.")) == 0
	}
	return f, true
}

// parsePlainDecimal handles digits with an optional sign and point, where the
// digits and the power of ten are both exact, so that one division rounds correctly.
func parsePlainDecimal(b []byte) (float64, bool) {
	negative := len(b) > 0 && b[0] == '-'
	if negative {
		b = b[1:]
	}
	if len(b) == 0 || len(b) > 19 {
		return 0, false
	}
	var n uint64
	point := -1
	for i, c := range b {
		switch {
		case c-'0' <= 9:
			n = n*10 + uint64(c-'0')
		case c == '.' && point < 0 && len(b) > 1:
			point = i
		default:
			return 0, false
		}
	}
	if n > 1<<53 {
		return 0, false
	}
	f := float64(n)
	if point >= 0 {
		f /= math.Pow10(len(b) - 1 - point)
	}
	if negative {
		f = -f
	}
	return f, true
}

// AppendDouble appends f as Redis 7.2 prints it.
func AppendDouble(dst []byte, f float64) []byte {
	if math.IsNaN(f) {
		return append(dst, "nan"...)
	}
	if math.Signbit(f) {
		dst, f = append(dst, '-'), -f
	}
	switch {
	case math.IsInf(f, 1):
		return append(dst, "inf"...)
	case f <= 1<<62 && f == float64(int64(f)):
		return strconv.AppendInt(dst, int64(f), 10)
	}
	var scratch [32]byte
	digits, scale := decimalDigits(scratch[:0], f)
	return appendScaled(dst, digits, scale)
}

// appendScaled lays out digits × 10^scale, with an exponent only where Redis uses one.
func appendScaled(dst, digits []byte, scale int) []byte {
	const zeros = "0000000"
	point := len(digits) + scale
	exponent := point - 1
	switch {
	case scale >= 0 && scale <= 7:
		return append(append(dst, digits...), zeros[:scale]...)
	case scale < 0 && (scale > -7 || max(exponent, -exponent) < 4):
		if point <= 0 {
			return append(append(append(dst, "0."...), zeros[:-point]...), digits...)
		}
		return append(append(append(dst, digits[:point]...), '.'), digits[point:]...)
	}
	dst = append(dst, digits[0])
	if len(digits) > 1 {
		dst = append(append(dst, '.'), digits[1:]...)
	}
	dst = append(dst, 'e')
	if exponent >= 0 {
		dst = append(dst, '+')
	}
	return strconv.AppendInt(dst, int64(exponent), 10)
}
