package harness

import (
	"io/fs"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
)

// AsRelease is the environment that make dist and make lint compile in. Builds
// that have it share their build cache, wherever their sources are.
var AsRelease = []string{"CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false"}

// Go returns a go command that runs in the checkout, with AsRelease.
func Go(t testing.TB, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command("go", args...)
	cmd.Dir = Root(t)
	cmd.Env = append(cmd.Environ(), AsRelease...)
	return cmd
}

// Binary returns the path of skipq, built from this checkout. It has the race
// detector if the tests do.
func Binary(t testing.TB) string {
	t.Helper()
	if raceEnabled() {
		return built(t, raceBuild)
	}
	return PlainBinary(t)
}

// PlainBinary is Binary without the race detector, for tests that cap memory or
// move a lot of data.
func PlainBinary(t testing.TB) string {
	t.Helper()
	return built(t, plainBuild)
}

var (
	plainBuild = sync.OnceValues(func() (string, error) { return build("plain", false) })
	raceBuild  = sync.OnceValues(func() (string, error) { return build("race", true) })
)

func built(t testing.TB, build func() (string, error)) string {
	t.Helper()
	path, err := build()
	if err != nil {
		t.Fatalf("building skipq: %v", err)
	}
	return path
}

// build brings the binary up to date. The go command leaves a current one
// alone, so only the first test package pays for the link.
func build(flavour string, race bool) (string, error) {
	root, err := moduleRoot()
	if err != nil {
		return "", err
	}
	if err := noteSources(root); err != nil {
		return "", err
	}
	path := filepath.Join(root, ".cache", "bin", flavour, "skipq")
	return path, locked(path, func() error {
		if race {
			return runTool(root, "go", "build", "-buildvcs=false", "-race", "-o", path, "./cmd/skipq")
		}
		return runTool(root, "env", append(slices.Clone(AsRelease), "go", "build", "-o", path, "./cmd/skipq")...)
	})
}

// noteSources lists the source directories. "go test" records the size and time
// of whatever a test lists, and so does not reuse a cached result once the
// server has changed.
func noteSources(root string) error {
	return filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		return err
	})
}

func raceEnabled() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}
