//go:build purego

package resp

// yield leaves it to the runtime to preempt the goroutine.
func yield() {}
