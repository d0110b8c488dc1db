package queue

import (
	"reflect"
	"testing"
	"unsafe"
)

func TestOnlyEntriesWithoutPointersAreLeftUncleared(t *testing.T) {
	type numbers struct {
		A [2]complex128
		B bool
		C uintptr
	}
	for value, want := range map[reflect.Type]bool{
		reflect.TypeFor[Entry[float64, numbers]]():         true,
		reflect.TypeFor[Entry[int, struct{}]]():            true,
		reflect.TypeFor[Entry[string, int]]():              false,
		reflect.TypeFor[Entry[int, [1]struct{ P *int }]](): false,
		reflect.TypeFor[Entry[int, any]]():                 false,
		reflect.TypeFor[Entry[int, []byte]]():              false,
		reflect.TypeFor[Entry[int, func()]]():              false,
		reflect.TypeFor[Entry[int, map[int]int]]():         false,
		reflect.TypeFor[Entry[int, unsafe.Pointer]]():      false,
	} {
		if got := pointerFree(value); got != want {
			t.Errorf("%v: got %v", value, got)
		}
	}
}

// The allocator aligns an object to a cache line only if its size is a multiple of one.
func TestNodesFillWholeCacheLines(t *testing.T) {
	var f front[float64, uint64]
	if unsafe.Sizeof(uintptr(0)) != 8 {
		return // the layout is for 64-bit processors
	}
	if node, front := unsafe.Sizeof(f.head), unsafe.Sizeof(f); node%cacheLine != 0 || front%cacheLine != 0 {
		t.Errorf("a node takes %d bytes, and the front %d", node, front)
	}
	if stage := unsafe.Offsetof(f.head.stage); stage != cacheLine {
		t.Errorf("the stage starts at byte %d", stage)
	}
}
