// Package bench measures skipq beside its peers, and writes the tables and
// charts of docs/performance.md. Run it with "make bench" on Linux, while
// nothing else runs.
//
// Each section starts every contender afresh for each round, takes them in
// turn, and reports medians. A section replaces only its own part of the page.
package bench
