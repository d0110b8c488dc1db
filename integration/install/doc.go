// Package install tests skipq as a new operator meets it: from the release
// files and from a clone, when it cannot start, and when it is told to stop.
package install
