package main

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"skipq/internal/config"
)

func TestThePackagedSettingsAreRealAndShowTheirDefaults(t *testing.T) {
	text, err := os.ReadFile("packaging/debian/skipq.conf")
	if err != nil {
		t.Fatal(err)
	}
	etc := t.TempDir()
	if err := os.WriteFile(etc+"/password", []byte("secret\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	commented, seen := regexp.MustCompile(`(?m)^#(\S+) (.*)`), 0
	for paragraph := range strings.SplitSeq(strings.ReplaceAll(string(text), "/etc/skipq", etc), "\n\n") {
		for _, line := range commented.FindAllStringSubmatch(paragraph, -1) {
			seen++
			settings := config.Default()
			if err := config.NewSource(settings).Apply(line[1], strings.Fields(line[2])...); err != nil {
				t.Errorf("%s: %v", line[0], err)
				continue
			}
			setting := config.Lookup(line[1])
			if got, want := setting.Format(settings), setting.Format(config.Default()); got != want && !strings.Contains(paragraph, "An example") {
				t.Errorf("%s: the default is %s", line[0], want)
			}
		}
	}
	if seen == 0 {
		t.Error("found no commented settings")
	}
}

func TestOnlyTheContainerListensBeyondLoopbackAndBothAreProtected(t *testing.T) {
	for file, want := range map[string]struct {
		bind []string
		dir  string
	}{
		"packaging/debian/skipq.conf": {config.Default().Bind, "/var/lib/skipq"},
		"packaging/container.conf":    {[]string{"*", "-::*"}, "/data"},
	} {
		got, ignored, err := loadSettings([]string{file})
		if err != nil || len(ignored) > 0 {
			t.Fatalf("%s: %v; ignored %v", file, err, ignored)
		}
		if !slices.Equal(got.Bind, want.bind) || got.Dir != want.dir || !got.ProtectedMode || !got.AppendOnly {
			t.Errorf("%s gives %+v", file, got)
		}
	}
}
