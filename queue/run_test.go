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
