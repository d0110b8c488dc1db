package commands

import (
	"strings"
	"testing"
)

func TestNewSaysThatItIsNotForOtherPrograms(t *testing.T) {
	defer func() {
		if message, _ := recover().(string); !strings.Contains(message, "run the skipq binary") {
			t.Errorf("New(Options{}) panicked with %q", message)
		}
	}()
	New(Options{})
}
