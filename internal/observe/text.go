package observe

import (
	"crypto/sha256"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

// longestLabel is how many bytes of a name its label spells out.
const longestLabel = 200

// escape returns any bytes as printable text, and different bytes as different
// text: a backslash is doubled, and each byte of what cannot be printed becomes
// \xNN. That includes the marks that would reorder the text around them.
func escape(s string) string {
	var text strings.Builder
	text.Grow(len(s))
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		switch {
		case r == '\\':
			text.WriteString(`\\`)
		case unicode.IsPrint(r) && (r != utf8.RuneError || size > 1):
			text.WriteString(s[:size])
		default:
			for i := range size {
				fmt.Fprintf(&text, `\x%02x`, s[i])
			}
		}
		s = s[size:]
	}
	return text.String()
}

// excerpt escapes about the first n bytes of s, and marks a cut with an ellipsis.
func excerpt(s string, n int) string {
	if len(s) <= n {
		return escape(s)
	}
	for back := 1; back < utf8.UTFMax && !utf8.RuneStart(s[n]); back++ {
		n--
	}
	return escape(s[:n]) + "…"
}

// label returns the text that stands for a name in metrics and on the page. No
// two names share one, since escape never puts # or ( after a lone backslash.
func label(name string) string {
	switch {
	case name == "": // to Prometheus an empty label is a missing one
		return `\(empty)`
	case len(name) > longestLabel:
		digest := sha256.Sum256([]byte(name))
		return fmt.Sprintf(`%s\#%x`, excerpt(name, longestLabel), digest[:16])
	}
	return escape(name)
}
