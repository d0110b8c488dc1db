package codec

import (
	"fmt"
	"math"
	"math/bits"

	"skipq/internal/script/lua"
)

var bitLibrary = lua.Library{
	"tobit":   unary(func(x uint32) uint32 { return x }),
	"bnot":    unary(func(x uint32) uint32 { return ^x }),
	"bswap":   unary(bits.ReverseBytes32),
	"band":    fold(func(x, y uint32) uint32 { return x & y }),
	"bor":     fold(func(x, y uint32) uint32 { return x | y }),
	"bxor":    fold(func(x, y uint32) uint32 { return x ^ y }),
	"lshift":  shift(func(x uint32, n int) uint32 { return x << n }),
	"rshift":  shift(func(x uint32, n int) uint32 { return x >> n }),
	"arshift": shift(func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
	"rol":     shift(bits.RotateLeft32),
	"ror":     shift(func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
	"tohex":   bitToHex,
}

// word returns an argument rounded to an integer, modulo 2^32. Adding
// 2^52 + 2^51 leaves just that in the low bits of a double.
func word(c lua.Call, n int) uint32 {
	return uint32(math.Float64bits(c.Number(n) + (1<<52 + 1<<51)))
}

func signed(x uint32) lua.Value { return lua.Int(int(int32(x))) }

func unary(f func(uint32) uint32) lua.Func {
	return func(c lua.Call) int { return c.Return(signed(f(word(c, 1)))) }
}

func fold(f func(x, y uint32) uint32) lua.Func {
	return func(c lua.Call) int {
		x := word(c, 1)
		for n := c.Count(); n > 1; n-- {
			x = f(x, word(c, n))
		}
		return c.Return(signed(x))
	}
}

func shift(f func(x uint32, n int) uint32) lua.Func {
	return func(c lua.Call) int { return c.Return(signed(f(word(c, 1), int(word(c, 2)%32)))) }
}

func bitToHex(c lua.Call) int {
	x, digits, format := word(c, 1), 8, "%08x"
	if c.Count() > 1 {
		digits = int(int32(word(c, 2)))
	}
	if digits < 0 {
		digits, format = -digits, "%08X"
	}
	return c.Return(c.NewString(fmt.Appendf(nil, format, x)[8-min(digits, 8):]))
}
