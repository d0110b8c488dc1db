package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// A Process is a program running in a process group of its own.
//
// The group's leader is a small shell that waits on a pipe from the test binary
// and kills the group when the pipe closes. So the program and its children
// cannot outlive a test binary that crashes, and the group's id cannot pass to a
// stranger while we may still signal it.
type Process struct {
	t       testing.TB
	cmd     *exec.Cmd
	logPath string
	exited  chan struct{} // closed once cmd.ProcessState is set
	killAll func()
}

// goCrash matches a race report or the stack trace of a panic, recovered or not.
var goCrash = regexp.MustCompile(`(?m)^WARNING: DATA RACE|^panic: |^fatal error: |goroutine \d+ \[running`)

// Spawn starts cmd. Output for which cmd has no writer goes to the process's
// log. When the test ends the process group is killed, and the test fails if the
// log holds a Go panic or race report.
func Spawn(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	p := &Process{t: t, cmd: cmd, logPath: filepath.Join(t.TempDir(), "log"), exited: make(chan struct{})}
	if err := p.start(); err != nil {
		t.Fatalf("starting %s: %v", cmd, err)
	}
	t.Cleanup(func() {
		p.Kill()
		log := p.Log()
		if at := goCrash.FindStringIndex(log); at != nil {
			t.Errorf("%s crashed or raced:\n%.12000s", cmd, log[at[0]:])
		} else if t.Failed() && log != "" {
			t.Logf("end of the log of %.200s:\n%s", cmd, log[max(0, len(log)-6000):])
		}
	})
	return p
}

func (p *Process) start() error {
	log, err := os.Create(p.logPath)
	if err != nil {
		return err
	}
	defer log.Close()
	if p.cmd.Stdout == nil {
		p.cmd.Stdout = log
	}
	if p.cmd.Stderr == nil {
		p.cmd.Stderr = log
	}
	// A binary with the race detector would otherwise sleep a second on exit.
	p.cmd.Env = append(p.cmd.Environ(), "GORACE=atexit_sleep_ms=0")

	leader := exec.Command("/bin/sh", "-c", "trap '' HUP; read line; kill -KILL 0")
	leader.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err := leader.StdinPipe(); err != nil {
		return err
	}
	if err := leader.Start(); err != nil {
		return err
	}
	p.killAll = sync.OnceFunc(func() {
		_ = syscall.Kill(-leader.Process.Pid, syscall.SIGKILL)
		_ = leader.Wait()
	})
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pgid: leader.Process.Pid}
	if err := p.cmd.Start(); err != nil {
		p.killAll()
		return err
	}
	go func() {
		_ = p.cmd.Wait() // Wait reads the outcome from ProcessState.
		close(p.exited)
	}()
	return nil
}

// Run runs cmd to its end and returns its standard output. Any exit status but
// zero fails the test.
func Run(t testing.TB, cmd *exec.Cmd) string {
	t.Helper()
	var out strings.Builder
	cmd.Stdout = &out
	if status := Spawn(t, cmd).Wait(); status != 0 {
		t.Fatalf("%.200s: exit status %d after printing:\n%s", cmd, status, &out)
	}
	return out.String()
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Log returns what the process has printed so far.
func (p *Process) Log() string {
	log, err := os.ReadFile(p.logPath)
	if err != nil {
		p.t.Errorf("reading a log: %v", err)
	}
	return string(log)
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Await is Eventually for a condition that needs the process alive: it fails at
// once if the process ends first.
func (p *Process) Await(what string, cond func() bool) {
	p.t.Helper()
	Eventually(p.t, what, func() bool {
		exited := p.Exited()
		if cond() {
			return true
		}
		if exited {
			p.t.Fatalf("%.200s ended (%s) while waiting for %s", p.cmd, p.cmd.ProcessState, what)
		}
		return false
	})
}

// AwaitLog waits until the log contains text.
func (p *Process) AwaitLog(text string) {
	p.t.Helper()
	p.Await(fmt.Sprintf("%q in the log", text), func() bool { return strings.Contains(p.Log(), text) })
}

// Wait waits for the process to end and returns its exit status, which is -1 if
// a signal ended it.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(Timeout):
		p.t.Fatalf("timed out waiting for %.200s to end", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Signal sends sig to the process but not to its children.
func (p *Process) Signal(sig syscall.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(sig); err != nil {
		p.t.Errorf("sending %v to %.200s: %v", sig, p.cmd, err)
	}
}

// Stop sends SIGTERM, waits, and fails the test unless the exit status is zero.
func (p *Process) Stop() {
	p.t.Helper()
	p.Signal(syscall.SIGTERM)
	if p.Wait() != 0 {
		p.t.Fatalf("%.200s after SIGTERM: %s", p.cmd, p.cmd.ProcessState)
	}
}

// Kill sends SIGKILL to the process and its children, and waits for it to end.
func (p *Process) Kill() {
	p.killAll()
	_ = p.cmd.Process.Kill() // It may have left its group, or have ended already.
	<-p.exited
}

// Pause freezes the process, but not its children, until Resume.
func (p *Process) Pause() { p.Signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (p *Process) Resume() { p.Signal(syscall.SIGCONT) }
