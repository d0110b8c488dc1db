//go:build !purego

package script

import "testing"

func TestATypicalRunAllocatesNothing(t *testing.T) {
	if n := testing.AllocsPerRun(100, claimer(t)); n != 0 {
		t.Errorf("a run allocates %v times", n)
	}
}
