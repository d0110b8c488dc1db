// Package longdouble does the arithmetic of INCRBYFLOAT and HINCRBYFLOAT.
//
// Redis adds in C's long double and prints 17 decimal places, which is why 0.1
// plus 0.2 reads 0.3 there. This package follows the long double of x86-64,
// with its 64-bit mantissa, on every platform.
package longdouble

import (
	"bytes"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

const (
	precision = 64
	// A finite value is below 2^maxExponent, and 2^minExponent rounds to zero.
	maxExponent = 16384
	minExponent = -16446
	// maxText is the length from which Redis refuses to read a number.
	maxText = 5120
	// farExponent is out of range whatever digits of a text precede it.
	farExponent = 40000
)

// The syntax of C's strtold. The groups are the digits and the exponent.
var (
	decimal     = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)(?:[eE]([+-]?\d+))?$`)
	hexadecimal = regexp.MustCompile(`^[+-]?0[xX]([[:xdigit:]]+\.?[[:xdigit:]]*|\.[[:xdigit:]]+)(?:[pP]([+-]?\d+))?$`)
	infinity    = regexp.MustCompile(`^[+-]?(?i:inf|infinity)$`)
)

// Number is a long double other than NaN. The zero Number is 0.
type Number struct{ f *big.Float }

// Parse reads a number or an infinity. It refuses spaces, NaN, and a value that
// overflows or underflows to zero.
func Parse(text string) (Number, bool) {
	if len(text) >= maxText {
		return Number{}, false
	}
	parts := decimal.FindStringSubmatch(text)
	if parts == nil {
		parts = hexadecimal.FindStringSubmatch(text)
	}
	switch {
	case parts == nil && infinity.MatchString(text):
		return Number{new(big.Float).SetInf(text[0] == '-')}, true
	case parts == nil:
		return Number{}, false
	case strings.Trim(parts[1], "0.") == "":
		return Number{}, true
	}
	// Atoi gives 0 for no exponent, and the nearest int for one that overflows.
	if exponent, _ := strconv.Atoi(parts[2]); exponent > farExponent || exponent < -farExponent {
		return Number{}, false
	}
	exact, ok := new(big.Rat).SetString(text)
	if !ok {
		return Number{}, false
	}
	f := new(big.Float).SetPrec(precision).SetRat(exact)
	exponent := f.MantExp(nil)
	return Number{f}, minExponent < exponent && exponent <= maxExponent
}

// IsInf reports whether n is infinite.
func (n Number) IsInf() bool { return n.f != nil && n.f.IsInf() }

// Sum returns a+b as Redis prints it, or false if that is not finite.
func Sum(a, b Number) ([]byte, bool) {
	if a.IsInf() || b.IsInf() {
		return nil, false
	}
	sum := new(big.Float).SetPrec(precision)
	for _, n := range []Number{a, b} {
		if n.f != nil {
			sum.Add(sum, n.f)
		}
	}
	if sum.MantExp(nil) > maxExponent {
		return nil, false
	}
	text := bytes.TrimSuffix(bytes.TrimRight(sum.Append(nil, 'f', 17), "0"), []byte("."))
	if string(text) == "-0" {
		text = text[1:]
	}
	return text, true
}
