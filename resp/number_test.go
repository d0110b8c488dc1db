package resp

import (
	"math"
	"strconv"
	"testing"
)

// The texts are those of a server that prints with Grisu2. The last three are not what strconv prints.
func TestAppendDouble(t *testing.T) {
	for want, f := range map[string]float64{
		"0": 0, "-0": math.Copysign(0, -1), "inf": math.Inf(1), "-inf": math.Inf(-1), "nan": math.NaN(),
		"-3": -3, "0.1": 0.1, "-1.5": -1.5, "0.000001": 1e-6, "1e-7": 1e-7, "0.0012345": 0.0012345,
		"1.2345e-4": 0.00012345, "1234.1234567": 1234.1234567, "1.7660000001234567e+9": 1766000000.1234567,
		"1766000000.123456": 1766000000.123456, "4611686018427387904": 1 << 62, "9223372036854776000": 1 << 63,
		"1e+19": 1e19, "5e-324": 5e-324, "1.7976931348623157e+308": math.MaxFloat64,
		"99999999999999990000000": 1e23, "2.9802322387695313e-8": 0x1p-25, "2.4758800785707606e+27": 0x1p91,
	} {
		if got := string(AppendDouble(nil, f)); got != want {
			t.Errorf("AppendDouble(%v) = %s, want %s", f, got, want)
		}
	}
}

func TestParseFloat(t *testing.T) {
	for text, want := range map[string]float64{
		"1": 1, "-0": math.Copysign(0, -1), "+1.5": 1.5, ".5": 0.5, "5.": 5, "007": 7, "1E3": 1000, "0e999": 0,
		"inf": math.Inf(1), "+INF": math.Inf(1), "-Infinity": math.Inf(-1), "0x10": 16, "-0X1.8p1": -3, "0x0": 0,
		"0x1e": 30, "5e-324": 5e-324, "9007199254740993": 1 << 53, "1766000000.1234567": 1766000000.1234567,
	} {
		b := []byte(text)
		if got, ok := ParseFloat(b); !ok || math.Float64bits(got) != math.Float64bits(want) {
			t.Errorf("ParseFloat(%q) = %v, %v; want %v", text, got, ok, want)
		}
		if testing.AllocsPerRun(10, func() { ParseFloat(b) }) > 0 {
			t.Errorf("ParseFloat(%q) allocates", text)
		}
	}
	for _, text := range []string{
		"", " 1", "1 ", "-", ".", "-.", "--1", "1.2.3", "1e", "nan", "-nan", "infin", "1e309", "1e-400", "0x", "0x1p-2000", "0x1_0", "1\x00",
	} {
		if got, ok := ParseFloat([]byte(text)); ok {
			t.Errorf("ParseFloat(%q) = %v, want a refusal", text, got)
		}
	}
}

func FuzzNumbers(f *testing.F) {
	for _, text := range []string{
		"", "0", "-0", "+1", "01", "-", "12", " 1", "1.25", "9223372036854775807", "9223372036854775808",
		"-9223372036854775808", "-9223372036854775809", "18446744073709551617", "0.30000000000000004", "2e-308",
	} {
		f.Add(text, math.Float64bits(float64(len(text))/7))
	}
	f.Fuzz(func(t *testing.T, text string, bits uint64) {
		want, err := strconv.ParseInt(text, 10, 64)
		canonical := err == nil && strconv.FormatInt(want, 10) == text
		if got, ok := ParseInt([]byte(text)); ok != canonical || ok && got != want {
			t.Errorf("ParseInt(%q) = %d, %v", text, got, ok)
		}
		got, ok := ParseFloat([]byte(text))
		if want, err := strconv.ParseFloat(text, 64); ok && err == nil && got != want {
			t.Errorf("ParseFloat(%q) = %v, want %v", text, got, want)
		}
		if value := math.Float64frombits(bits); !math.IsNaN(value) {
			printed := AppendDouble(nil, value)
			if back, ok := ParseFloat(printed); !ok || math.Float64bits(back) != bits {
				t.Errorf("%v prints as %s, which reads back as %v", value, printed, back)
			}
		}
	})
}
