//go:build !purego

package resp

import _ "unsafe" // for linkname

// yield lets the goroutines that wait for this processor run, and wakes no thread.
//
// The runtime preempts a goroutine that has kept its processor for 10 ms. That costs a
// signal and another thread's wake-up, and may move the goroutine there; runtime.Gosched
// costs the last two. Under a trickle of requests they were 8% of the server's CPU time.
// The runtime keeps this function for outside callers; see go.dev/issue/67401.
//
//go:linkname yield runtime.goyield
func yield()
