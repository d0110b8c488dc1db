// Package process reports what this process uses of the machine.
package process

import (
	"fmt"
	"os"
	"runtime/metrics"
	"syscall"
	"time"
)

// ResidentBytes asks Linux. Elsewhere it is what the runtime has not given back.
func ResidentBytes() int64 {
	var size, resident int64
	if statm, err := os.ReadFile("/proc/self/statm"); err == nil {
		if _, err := fmt.Sscan(string(statm), &size, &resident); err == nil {
			return resident * int64(os.Getpagesize())
		}
	}
	return RuntimeBytes("/memory/classes/total:bytes") - RuntimeBytes("/memory/classes/heap/released:bytes")
}

// RuntimeBytes reads one of the byte counts of package runtime/metrics.
func RuntimeBytes(metric string) int64 {
	sample := []metrics.Sample{{Name: metric}}
	metrics.Read(sample)
	return int64(sample[0].Value.Uint64())
}

// CPUTime returns the processor time used so far.
func CPUTime() (user, system time.Duration, err error) {
	var usage syscall.Rusage
	err = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return time.Duration(usage.Utime.Nano()), time.Duration(usage.Stime.Nano()), err
}
