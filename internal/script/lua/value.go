package lua

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"skipq/internal/script/syntax"
)

// A Kind is a Lua type.
type Kind uint8

// The types.
const (
	KindNil Kind = iota
	KindBoolean
	KindNumber
	KindString
	KindTable
	KindFunction
	KindUserdata
	KindThread
	kindBox // holds a variable that closures share; scripts never see one
)

var kindNames = [...]string{"nil", "boolean", "number", "string", "table", "function", "userdata", "thread", "box"}

func (k Kind) String() string { return kindNames[k] }

// The values that there is only one of.
var (
	Nil   Value
	True  = Bool(true)
	False = Bool(false)
	// Null is the only userdata, which stands for a null inside a table.
	Null = object[byte](KindUserdata, nil)
)

// Int returns n as a Value.
func Int(n int) Value { return Number(float64(n)) }

// AsTable returns v if it is a table, and otherwise nil.
func (v Value) AsTable() *Table { return as[Table](v, KindTable) }

// AsFunction returns v if it is a function, and otherwise nil.
func (v Value) AsFunction() *Function { return as[Function](v, KindFunction) }

// IsText reports whether v is a string or a number, which Lua takes for one.
func (v Value) IsText() bool { return v.Kind() == KindString || v.Kind() == KindNumber }

// A Function is a Lua function with its upvalues, or a Go function.
type Function struct {
	proto    *proto
	upvalues []Value
	native   Func
}

// Value returns f as a Value.
func (f *Function) Value() Value { return object(KindFunction, f) }

// AppendNumber writes f as C's %.*g does. Lua itself uses 14 digits.
func AppendNumber(dst []byte, f float64, digits int) []byte {
	if n := int64(f); digits >= 14 && float64(n) == f && n != 0 && -1e14 < n && n < 1e14 {
		return strconv.AppendInt(dst, n, 10)
	}
	if name := NonFinite(f); name != "" {
		if math.Signbit(f) {
			dst = append(dst, '-')
		}
		return append(dst, name...)
	}
	return strconv.AppendFloat(dst, f, 'g', digits, 64)
}

// NonFinite returns C's name for an infinity or a NaN, without its sign, or else "".
func NonFinite(f float64) string {
	switch {
	case math.IsNaN(f):
		return "nan"
	case math.IsInf(f, 0):
		return "inf"
	}
	return ""
}

// Truncate converts f as a C cast does on amd64, on every architecture.
func Truncate(f float64) int64 {
	if f >= math.MinInt64 && f < math.MaxInt64 {
		return int64(f)
	}
	return math.MinInt64
}

// TruncateUnsigned converts f as a C cast to unsigned long does on amd64.
func TruncateUnsigned(f float64) uint64 {
	if f >= 1<<63 {
		return uint64(Truncate(f-1<<63)) ^ 1<<63
	}
	return uint64(Truncate(f))
}

// CString returns s up to its first zero byte.
func CString(s string) string {
	s, _, _ = strings.Cut(s, "\x00")
	return s
}

// ToNumber returns a number, or the number that a string spells.
func ToNumber(v Value) (float64, bool) {
	if f, ok := v.AsNumber(); ok {
		return f, true
	}
	if s, ok := v.AsString(); ok {
		return syntax.ParseNumber(s)
	}
	return 0, false
}

// ToText returns a string, or a number as a string.
func (vm *VM) ToText(v Value) (string, bool) {
	if f, ok := v.AsNumber(); ok {
		var digits [32]byte
		v = vm.NewString(AppendNumber(digits[:0], f, 14))
	}
	return v.AsString()
}

// Display returns v as tostring would without a metamethod.
func Display(v Value) string {
	switch v.Kind() {
	case KindNil:
		return "nil"
	case KindBoolean:
		return strconv.FormatBool(v.Truthy())
	case KindNumber:
		f, _ := v.AsNumber()
		return string(AppendNumber(nil, f, 14))
	case KindString:
		s, _ := v.AsString()
		return s
	case KindUserdata:
		return "userdata: (nil)"
	}
	return fmt.Sprintf("%s: %#x", v.Kind(), v.address())
}
