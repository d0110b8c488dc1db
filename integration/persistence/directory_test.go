package persistence

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

// expectRefusal starts a server that must exit with an error that has these parts.
func expectRefusal(t *testing.T, dir string, parts ...string) {
	t.Helper()
	s := harness.New(t, harness.Options{Dir: dir})
	s.Launch()
	if status := s.Wait(); status != 1 {
		t.Errorf("exit status %d", status)
	}
	expectText(t, s.Log(), parts...)
}

// check runs skipq check, which must exit with that status, and returns what it printed.
func check(t *testing.T, status int, args ...string) string {
	t.Helper()
	cmd := exec.Command(harness.Binary(t), append([]string{"check"}, args...)...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		t.Errorf("check %q: %v\n%s", args, err, out)
	}
	return string(out)
}

func TestDamageStopsTheStartAndCanBeSalvaged(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t)
	c := s.Dial()
	for i := range 10 {
		c.Expect(":1\r\n", "ZADD", "q", "1", fmt.Sprint("job-", i))
	}
	expectRefusal(t, s.Dir, "locked by another process", "another --dir")
	expectText(t, check(t, 1, s.Dir), "stop the server")
	s.Kill()
	expectText(t, check(t, 0, s.Dir), "10 records", "Keys: 1.")

	segment := filepath.Join(s.Dir, "0000000001.journal")
	whole, err := os.ReadFile(segment)
	must(t, err)
	damaged := bytes.Replace(whole, []byte("job-6"), []byte("job-7"), 1)
	must(t, os.WriteFile(segment, damaged, 0o600))
	expectRefusal(t, s.Dir, segment+": damaged at offset ", "--salvage")
	expectText(t, check(t, 1, s.Dir), segment+": damaged at offset ")
	expectText(t, check(t, 1, s.Dir, "--salvage", s.Dir), "not empty")
	for skip, want := range map[string]string{"no": ":6\r\n", "yes": ":9\r\n"} {
		rescued := filepath.Join(t.TempDir(), "rescued")
		expectText(t, check(t, 0, s.Dir, "--salvage", rescued, "--skip-damage", skip), "Faults: 1.")
		harness.Start(t, harness.Options{Dir: rescued}).Dial().Expect(want, "ZCARD", "q")
	}
	if after, err := os.ReadFile(segment); err != nil || !bytes.Equal(after, damaged) {
		t.Errorf("the damaged segment was changed: %v", err)
	}

	whole[8] = 3
	must(t, os.WriteFile(segment, whole, 0o600))
	expectRefusal(t, s.Dir, segment, "format 3", "upgrade skipq")
	expectText(t, check(t, 1, s.Dir, "--salvage", t.TempDir()), "upgrade skipq")
	must(t, os.Remove(segment))
	expectRefusal(t, s.Dir, segment+": the file is missing", "restore a backup")
}

func TestMistakesGetACauseAndACure(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(file, nil, 0o600))
	expectRefusal(t, file, file, "not a directory", "give --dir a directory")
	expectText(t, check(t, 1), "name the directory")
	expectText(t, check(t, 1, t.TempDir()), "holds no skipq data")
	expectText(t, check(t, 1, "a", "--salvage"), "--salvage needs a value")
	expectText(t, check(t, 1, "a", "--skip-damage=yes"), "needs --salvage")
	expectText(t, check(t, 0, "--help"), "Usage: skipq check")
}

// The commands are those of the manual, less the last, which starts the server.
func TestBackupAndRestoreAsDocumented(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(filepath.Join(harness.Root(t), "docs", "persistence.md"))
	must(t, err)
	_, section, _ := strings.Cut(string(page), "## Backup and restore")
	var script string
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllStringSubmatch(section, 2) {
		script += block[1]
	}
	script, found := strings.CutSuffix(script, "skipq --dir restored\n")
	if !found {
		t.Fatalf("the manual's steps end unexpectedly:\n%s", script)
	}

	work := t.TempDir()
	s := harness.Start(t, harness.Options{Dir: filepath.Join(work, "skipq-data")})
	s.Dial().Expect(":2\r\n", "ZADD", "q", "1", "a", "2", "b")
	script = strings.NewReplacer("redis-cli ", `"$1" -p "$2" `, "skipq ", `"$3" `).Replace(script)
	cmd := exec.Command("sh", "-ec", script, "sh", harness.Tool(t, "redis-cli", "redis-tools"), fmt.Sprint(s.Port), harness.Binary(t))
	cmd.Dir = work
	harness.Run(t, cmd)

	restored := harness.Start(t, harness.Options{Dir: filepath.Join(work, "restored")})
	restored.Dial().Expect(":1\r\n", "ZADD", "q", "3", "c")
	restored.Kill()
	restored.Start()
	restored.Dial().Expect(":3\r\n", "ZCARD", "q")
}

func TestRedisFilesAreNoticedAndLeftAlone(t *testing.T) {
	t.Parallel()
	s := harness.New(t, harness.Options{})
	must(t, os.Mkdir(filepath.Join(s.Dir, "appendonlydir"), 0o700))
	names := []string{"dump.rdb", "appendonlydir/appendonly.aof.manifest"}
	for _, name := range names {
		must(t, os.WriteFile(filepath.Join(s.Dir, name), []byte(name), 0o600))
	}
	s.Start()
	s.Dial().Expect("+OK\r\n", "SAVE")
	s.Stop()
	expectText(t, s.Log(), "dump.rdb", "appendonlydir", "skipq import")
	for _, name := range names {
		if content, err := os.ReadFile(filepath.Join(s.Dir, name)); string(content) != name {
			t.Errorf("%s now holds %q: %v", name, content, err)
		}
	}
}

func TestMemoryOnlyTouchesNoDirectory(t *testing.T) {
	t.Parallel()
	dir := filepath.Join(t.TempDir(), "unused")
	s := harness.Start(t, harness.Options{Dir: dir, Args: []string{"--appendonly", "no", "--save", ""}})
	s.Dial().Expect("+OK\r\n", "SET", "k", "v")
	s.Stop()
	if _, err := os.Stat(dir); !os.IsNotExist(err) {
		t.Fatalf("the directory is there: %v", err)
	}
}

func TestAppendOnlyMayChangeAtEachStart(t *testing.T) {
	t.Parallel()
	s := harness.New(t, harness.Options{})
	for i, appendOnly := range []string{"yes", "no", "yes", "no", "no"} {
		s.Args = []string{"--appendonly", appendOnly}
		s.Start()
		s.Dial().Expect(fmt.Sprintf(":%d\r\n", i+1), "INCR", "starts")
		if appendOnly == "yes" {
			s.Kill()
		} else {
			s.Stop()
		}
	}
}

func TestShutdownNoSaveEndsAScriptThatNeverWould(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t, "--busy-reply-threshold", "10")
	c := s.Dial()
	c.Expect(":1\r\n", "INCR", "n")
	s.Dial().Send("EVAL", "redis.call('INCR', 'n') while true do end", "0")
	s.Await("the script to overrun", func() bool { return strings.HasPrefix(c.Do("GET", "n"), "-BUSY") })
	c.Send("SHUTDOWN", "NOSAVE")
	if status := s.Wait(); status != 0 {
		t.Fatalf("exit status %d", status)
	}
	s.Start()
	s.Dial().Expect("$1\r\n1\r\n", "GET", "n")
}
