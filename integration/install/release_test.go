//go:build linux

package install

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"skipq/integration/internal/harness"
)

func command(dir, program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = dir
	cmd.Env = append(cmd.Environ(), harness.AsRelease...)
	return cmd
}

func run(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	return harness.Run(t, command(dir, program, args...))
}

var compiled sync.Once

// build is run without a time limit, for what takes minutes with an empty build
// cache. The first caller fills that, or each would compile the same packages.
func build(t *testing.T, dir, program string, args ...string) string {
	t.Helper()
	compiled.Do(func() {
		_ = command(harness.Root(t), "go", "build", "./internal/server").Run() // the build proper reports any error
	})
	cmd := command(dir, program, args...)
	var errors strings.Builder
	cmd.Stderr = &errors
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &errors)
	}
	return string(out)
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func expectText(t *testing.T, text string, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in:\n%.3000s", want, text)
		}
	}
}

// passAJob runs an installed binary in an empty directory, and has it hand a job
// to a blocked consumer. It returns that directory.
func passAJob(t *testing.T, binary string, args ...string) string {
	t.Helper()
	dir, port := t.TempDir(), strconv.Itoa(harness.FreePort(t))
	server := harness.Spawn(t, command(dir, binary, append(args, "--port", port)...))
	server.AwaitLog("ready to accept connections")
	producer, consumer := harness.Dial(t, "127.0.0.1:"+port), harness.Dial(t, "127.0.0.1:"+port)
	consumer.Send("BZPOPMIN", "jobs", "0")
	producer.Expect(":2\r\n", "ZADD", "jobs", "2", "later", "1", "first")
	if got, want := consumer.Reply(), harness.Encode("jobs", "first", "1"); got != want {
		t.Errorf("BZPOPMIN gave %q, want %q", got, want)
	}
	server.Stop()
	return dir
}

func TestRelease(t *testing.T) {
	t.Parallel()
	const version = "9.8.7-rc1"
	harness.Tool(t, "dpkg-deb", "dpkg")
	makeDist := func(t *testing.T, surroundings string) string {
		dist := t.TempDir()
		build(t, harness.Root(t), "sh", "-c", surroundings+` make dist "$@"`, "sh", "VERSION="+version, "TARGETS=linux/"+runtime.GOARCH, "DIST="+dist)
		return dist
	}
	dist := makeDist(t, "")
	name, deb := "skipq-"+version+"-linux-"+runtime.GOARCH, "skipq_"+version+"_"+runtime.GOARCH+".deb"
	expectText(t, run(t, dist, "sha256sum", "--check", "--strict", "SHA256SUMS"), name+".tar.gz: OK", deb+": OK")

	t.Run("archive", func(t *testing.T) {
		t.Parallel()
		home := t.TempDir()
		run(t, home, "tar", "-xzf", filepath.Join(dist, name+".tar.gz"))
		binary := filepath.Join(home, name, "skipq")
		expectText(t, run(t, home, binary, "--version"), "skipq "+version+"\n")
		expectStatic(t, binary)
		licences := read(t, home, name, "THIRD-PARTY-LICENSES")
		for line := range strings.Lines(run(t, home, "go", "version", "-m", binary)) {
			if words := strings.Fields(line); words[0] == "dep" {
				expectText(t, licences, "======== "+words[1]+" "+words[2])
			}
		}
		expectText(t, licences, "======== Go go1.", "Permission is hereby granted")
		expectText(t, run(t, passAJob(t, binary), "ls", "skipq-data"), "skipq.manifest")
	})

	t.Run("Debian package", func(t *testing.T) {
		t.Parallel()
		root := t.TempDir()
		expectText(t, run(t, dist, "dpkg-deb", "--field", deb), "Package: skipq\n", "Version: 9.8.7~rc1\n", "Architecture: "+runtime.GOARCH+"\n")
		run(t, dist, "dpkg-deb", "--raw-extract", deb, root)
		run(t, root, "md5sum", "--check", "--strict", "DEBIAN/md5sums")
		for _, script := range []string{"postinst", "prerm", "postrm"} {
			run(t, root, "sh", "-n", "DEBIAN/"+script)
		}

		unit := read(t, root, "lib/systemd/system/skipq.service")
		expectText(t, unit, "\nUser=skipq\n", "\nStateDirectory=skipq\n")
		_, start, _ := strings.Cut(unit, "\nExecStart=")
		words := strings.Fields(start)
		passAJob(t, root+words[0], root+words[1], "--dir", t.TempDir())
		expectText(t, read(t, root, "DEBIAN/conffiles"), words[1]+"\n")

		// systemd checks that the program exists, and only warns of a directive that it does not know.
		moved := filepath.Join(t.TempDir(), "skipq.service")
		if err := os.WriteFile(moved, []byte(strings.Replace(unit, "ExecStart=", "ExecStart="+root, 1)), 0o644); err != nil {
			t.Fatal(err)
		}
		verify := harness.Spawn(t, exec.Command(harness.Tool(t, "systemd-analyze", "systemd"), "verify", "--man=no", moved))
		if verify.Wait() != 0 || strings.Contains(verify.Log(), "skipq.service") {
			t.Errorf("systemd-analyze: %s", verify.Log())
		}
	})

	t.Run("reproducible", func(t *testing.T) {
		t.Parallel()
		if first, second := read(t, dist, "SHA256SUMS"), read(t, makeDist(t, "umask 077; TZ=JST-9"), "SHA256SUMS"); first != second {
			t.Errorf("two builds differ:\n%s%s", first, second)
		}
	})
}

func expectStatic(t *testing.T, binary string) {
	t.Helper()
	file, err := elf.Open(binary)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if slices.ContainsFunc(file.Progs, func(p *elf.Prog) bool { return p.Type == elf.PT_INTERP }) {
		t.Error("the binary needs a dynamic loader")
	}
}

// A clone has the last commit, and nothing that is only in the working tree.
func TestClone(t *testing.T) {
	t.Parallel()
	home := t.TempDir()
	run(t, home, harness.Tool(t, "git", "git"), "clone", "--quiet", "--depth=1", "file://"+harness.Root(t), "skipq")
	clone := filepath.Join(home, "skipq")

	t.Run("server", func(t *testing.T) {
		t.Parallel()
		build(t, clone, "make", "build")
		passAJob(t, filepath.Join(clone, "skipq"))
	})

	t.Run("queue in another module", func(t *testing.T) {
		t.Parallel()
		app := filepath.Join(home, "app")
		if err := os.CopyFS(app, os.DirFS("testdata/app")); err != nil {
			t.Fatal(err)
		}
		run(t, app, "go", "mod", "init", "app")
		run(t, app, "go", "mod", "edit", "-require", "skipq@v0.0.0", "-replace", "skipq=../skipq")
		if got := build(t, app, "env", "GOPROXY=off", "go", "run", "."); got != "1 first\n2 later\n" {
			t.Errorf("the program printed %q", got)
		}
	})
}
