//go:build linux

package bench

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

// appendix holds every section, between its markers.
const appendix = "docs/benchmarks.md"

// quoting are the pages that quote figures from the appendix. A figure is the
// text of a reference link, whose definition names the heading, row and column:
//
//	ZADD is [3.27×][zadd] as fast.
//
//	[zadd]: benchmarks.md#pipelined "ZADD, pipeline 64: Ratio"
var quoting = []string{"README.md", "docs/performance.md"}

var definitions = regexp.MustCompile(`(?m)^\[([\w-]+)\]: \S*benchmarks\.md#(\S+) "(.*): (.*)"$`)

func (r run) read(file string) string {
	text, err := os.ReadFile(filepath.Join(harness.Root(r), file))
	if err != nil {
		r.Fatal(err)
	}
	return string(text)
}

func (r run) write(file, text string) {
	if err := os.WriteFile(filepath.Join(harness.Root(r), file), []byte(text), 0o644); err != nil {
		r.Fatal(err)
	}
}

// publish puts a section into the appendix, and brings the quotes up to date.
func (r run) publish(name string, p page) {
	if p.svg != "" {
		file := "images/" + name + ".svg"
		r.write("docs/"+file, p.svg)
		p.text = fmt.Sprintf("![Chart of the ratios below](%s)\n\n%s", file, p.text)
	}
	before, after := r.around(name)
	r.write(appendix, before+withoutTargets(p.text)+after)
	for _, file := range quoting {
		r.write(file, r.requote(file))
	}
}

// around returns the text of the appendix before and after a section.
func (r run) around(name string) (before, after string) {
	open, end := "<!-- "+name+" -->\n", "<!-- /"+name+" -->\n"
	before, rest, opened := strings.Cut(r.read(appendix), open)
	_, after, ended := strings.Cut(rest, end)
	if !opened || !ended {
		r.Fatalf("%s has no section %s", appendix, name)
	}
	return before + open, end + after
}

// eachLine visits the lines of text. In a table it also gives the line's cells
// and those of the header.
func eachLine(text string, visit func(line string, cells, header []string)) {
	var header []string
	for line := range strings.Lines(text) {
		var cells []string
		if inner, ok := strings.CutPrefix(line, "| "); ok {
			cells = strings.Split(strings.TrimSuffix(inner, " |\n"), " | ")
		}
		if cells == nil || header == nil {
			header = cells
		}
		visit(line, cells, header)
	}
}

func withoutTargets(text string) string {
	var kept strings.Builder
	eachLine(text, func(line string, cells, header []string) {
		if i := slices.Index(header, "Target"); i >= 0 {
			line = "| " + strings.Join(slices.Concat(cells[:i], cells[i+1:]), " | ") + " |\n"
		}
		kept.WriteString(line)
	})
	return kept.String()
}

// lookUp returns a cell of the first table under a heading that has the row and the column.
func lookUp(text, anchor, row, column string) (cell string) {
	within := false
	eachLine(text, func(line string, cells, header []string) {
		if heading, ok := strings.CutPrefix(line, "## "); ok {
			within = strings.Join(strings.Fields(strings.ToLower(strings.ReplaceAll(heading, ",", ""))), "-") == anchor
		}
		if i := slices.Index(header, column); within && cell == "" && i >= 0 && cells[0] == row {
			cell = cells[i]
		}
	})
	return cell
}

// requote returns a page with the figures that the appendix has now.
func (r run) requote(file string) string {
	text, results := r.read(file), r.read(appendix)
	for _, d := range definitions.FindAllStringSubmatch(text, -1) {
		links, cell := regexp.MustCompile(`\[[^][]*\]\[`+d[1]+`\]`), lookUp(results, d[2], d[3], d[4])
		switch {
		case cell == "":
			r.Errorf("%s: %s has no figure for %s", file, appendix, d[0])
		case !links.MatchString(text):
			r.Errorf("%s: nothing quotes %s", file, d[0])
		default:
			text = links.ReplaceAllLiteralString(text, "["+cell+"]["+d[1]+"]")
		}
	}
	return text
}

func TestQuotesAreThoseOfTheAppendix(t *testing.T) {
	r := run{TB: t}
	for _, file := range quoting {
		switch text := r.requote(file); {
		case *publish:
			r.write(file, text)
		case text != r.read(file):
			t.Errorf("%s is out of date: run go test ./integration/bench -run Quotes -publish", file)
		}
	}
}
