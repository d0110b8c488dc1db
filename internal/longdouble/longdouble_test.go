package longdouble

import (
	"strings"
	"testing"
)

func TestSum(t *testing.T) {
	for _, c := range []struct{ a, b, want string }{
		{"0.1", "0.2", "0.3"},
		{"10.50", "0.1", "10.6"},
		{"5.0e3", "2.0e2", "5200"},
		{"1000", "0.1", "1000.09999999999999998"},
		{"0", "-1e-30", "0"},
		{"-0", "-0", "0"},
		{"+.5", "007.", "7.5"},
		{"0x1.8p1", "0X10", "19"},
		{"0e99999999999999999999", "1e-4940", "0"},
		{"9223372036854775807", "1", "9223372036854775808"},
		{"1e25", "0", "10000000000000000000000000"},
		{"1e4932", "1e4932", ""},
		{"inf", "-Infinity", ""},
	} {
		a, okA := Parse(c.a)
		b, okB := Parse(c.b)
		if got, finite := Sum(a, b); !okA || !okB || string(got) != c.want || finite != (c.want != "") {
			t.Errorf("%s (%t) + %s (%t) = %q, %t, want %q", c.a, okA, c.b, okB, got, finite, c.want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for _, text := range []string{
		"", " 1", "1 ", "1\n", "nan", ".", "1e", "0x", "1_0", "1/2", "0b1", "1p3", "infinit", "1\x00",
		"1e4933", "1e-5000", "1e99999999999999999999", strings.Repeat("0", maxText),
	} {
		if _, ok := Parse(text); ok {
			t.Errorf("Parse(%.30q) succeeded", text)
		}
	}
}

// FuzzParse checks that what Sum prints can be read again and stays the same.
func FuzzParse(f *testing.F) {
	for _, text := range []string{"1.5", "-0x.8p-3", "1e4932", "inf"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		n, ok := Parse(text)
		if !ok || n.IsInf() {
			return
		}
		printed, _ := Sum(n, Number{})
		again, ok := Parse(string(printed))
		if reprinted, _ := Sum(again, Number{}); !ok || string(reprinted) != string(printed) {
			t.Errorf("%q prints as %q, and that as %q", text, printed, reprinted)
		}
	})
}
