package harness

import (
	"os"
	"os/exec"
	"testing"
)

// Ruby returns a command, for Run or Spawn, that runs Ruby with args. It can
// require the system's Sidekiq, which connects to url.
func Ruby(t testing.TB, url string, args ...string) *exec.Cmd {
	t.Helper()
	return withRedisURL(exec.Command(Tool(t, "ruby", "ruby-sidekiq"), args...), url)
}

// Sidekiq returns the command of a Sidekiq worker that connects to url.
func Sidekiq(t testing.TB, url string, args ...string) *exec.Cmd {
	t.Helper()
	return withRedisURL(exec.Command(Tool(t, "sidekiq", "ruby-sidekiq"), args...), url)
}

func withRedisURL(cmd *exec.Cmd, url string) *exec.Cmd {
	cmd.Env = append(os.Environ(), "REDIS_URL="+url)
	return cmd
}
