// Package admin tests what an operator does to the built server: configuring
// it, watching it, ending its clients, filling its memory and stopping it.
package admin
