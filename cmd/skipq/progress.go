package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

// progressDisplay draws a bar for each phase on a terminal, and elsewhere prints
// a line now and then.
type progressDisplay struct {
	out     io.Writer
	unit    string // "keys" or "bytes"
	phase   string
	bar     *progressbar.ProgressBar
	printed time.Time
}

// show takes a total of 0 bytes for one that is not known.
func (p *progressDisplay) show(phase string, done, total int64) {
	bytes := p.unit == "bytes"
	if bytes {
		total = cmp.Or(total, -1)
	}
	if phase != p.phase {
		p.end()
		p.phase, p.printed = phase, time.Time{}
		if file, ok := p.out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
			p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.out),
				progressbar.OptionSetDescription(phase), progressbar.OptionShowCount(), progressbar.OptionShowBytes(bytes),
				progressbar.OptionThrottle(100*time.Millisecond))
		}
	}
	if p.bar != nil {
		if total != p.bar.GetMax64() {
			p.bar.ChangeMax64(total)
		}
		_ = p.bar.Set64(done) // A bar that cannot be drawn must not stop the work.
	} else if time.Since(p.printed) > 5*time.Second {
		p.printed = time.Now()
		if total < 0 {
			fmt.Fprintf(p.out, "%s: %d %s\n", phase, done, p.unit)
		} else {
			fmt.Fprintf(p.out, "%s: %d of %d %s\n", phase, done, total, p.unit)
		}
	}
}

func (p *progressDisplay) end() {
	if p.bar != nil {
		fmt.Fprintln(p.out)
		p.bar = nil
	}
}
