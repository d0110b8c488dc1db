package resp

import (
	"math"
	"math/big"
	"math/bits"
	"strconv"
)

// Redis prints doubles with Grisu2 (Loitsch, "Printing Floating-Point Numbers
// Quickly and Accurately with Integers", 2010). Its digits always read back as
// the same double, but about one time in a thousand they are not the shortest,
// which are what strconv gives. Answering byte for byte takes the same algorithm.

// A power is 10^decimal, rounded to mantissa × 2^binary.
type power struct {
	mantissa        uint64
	binary, decimal int
}

const firstPower, powerStep = -348, 8

var powers = func() (table [87]power) {
	for i := range table {
		decimal := firstPower + i*powerStep
		n := new(big.Int).Exp(big.NewInt(10), big.NewInt(int64(max(decimal, -decimal))), nil)
		exact := new(big.Rat).SetInt(n)
		if decimal < 0 {
			exact.Inv(exact)
		}
		rounded := new(big.Float).SetPrec(64).SetRat(exact)
		binary := rounded.MantExp(nil) - 64
		mantissa, _ := rounded.SetMantExp(rounded, -binary).Uint64()
		table[i] = power{mantissa, binary, decimal}
	}
	return table
}()

// powerFor returns a power that brings a 64-bit mantissa with the given binary
// exponent to between 32 and 60 bits of fraction.
func powerFor(exponent int) power {
	estimate := int(float64(-(exponent + len(powers))) * (math.Ln2 / math.Ln10))
	for i := (estimate - firstPower) / powerStep; ; {
		switch fraction := -(exponent + powers[i].binary + 64); {
		case fraction > 60:
			i++
		case fraction < 32:
			i--
		default:
			return powers[i]
		}
	}
}

func (p power) times(mantissa uint64) uint64 {
	high, low := bits.Mul64(p.mantissa, mantissa)
	return high + low>>63
}

// decimalDigits appends digits such that digits × 10^scale reads back as f,
// which is positive and finite. dst must be empty.
func decimalDigits(dst []byte, f float64) (digits []byte, scale int) {
	const hidden = 1 << 52
	mantissa, exponent := math.Float64bits(f)%hidden, int(math.Float64bits(f)/hidden)
	if exponent > 0 {
		mantissa += hidden
	}
	shift := bits.LeadingZeros64(mantissa)
	exponent = max(exponent, 1) - 1075 - shift

	// Everything within half a unit of f reads back as f. Below a power of two the unit is halved.
	value, above := mantissa<<shift, uint64(1)<<(shift-1)
	below := above
	if mantissa == hidden {
		below /= 2
	}
	p := powerFor(exponent)
	upper := p.times(value+above) - 1
	width, toValue := upper-(p.times(value-below)+1), upper-p.times(value)
	point := uint(-(exponent + p.binary + 64))

	// Take digits of the upper bound until what is left over fits in the interval.
	one := uint64(1) << point
	n, rest, step := upper>>point, upper%one, one
	scale = -p.decimal
	if rest <= width {
		for n >= 10 && rest+n%10*step <= width {
			n, rest, step = n/10, rest+n%10*step, step*10
			scale++
		}
	} else {
		for rest >= width {
			rest, width, toValue = rest*10, width*10, toValue*10
			n, rest = n*10+rest>>point, rest%one
			scale--
		}
	}
	// Step the last digit down while that comes closer to f.
	for rest < toValue && width-rest >= step && (rest+step < toValue || toValue-rest > rest+step-toValue) {
		n, rest = n-1, rest+step
	}
	return strconv.AppendUint(dst, n, 10), scale
}
