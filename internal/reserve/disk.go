package reserve

import "skipq/internal/journal/disk"

// Disk says what a disk still takes. One that is nearly full refuses by the same
// classes as memory does. A nil Disk takes everything.
type Disk func() disk.Allowance

// Admits reports whether there is room for a write of that size. It calls class
// only if new work would not fit.
func (d Disk) Admits(size int64, class func() Class) bool {
	if d == nil {
		return true
	}
	allowance := d()
	if size <= allowance.NewWork {
		return true
	}
	// To refuse the record of a job in flight would lose that job.
	c := class()
	return c == InFlight || c == Result && size <= allowance.Result
}
