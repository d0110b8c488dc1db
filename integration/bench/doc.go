// Package bench measures skipq beside its peers, prints which targets it meets,
// and writes the tables and charts of docs/benchmarks.md. Run it with
// "make bench" on Linux, while nothing else runs.
//
// Each section starts every contender afresh for each round, takes them in
// turn, and reports medians. A section replaces only its own part of the page,
// and the figures that other pages quote from that part.
package bench
