package observe

import (
	"net/http"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

func TestNotReadyWhileTheDiskFails(t *testing.T) {
	t.Parallel()
	s := start(t)
	s.expect(http.StatusOK, "/readyz")
	var roomy unix.Rlimit
	must(t, unix.Prlimit(s.Pid(), unix.RLIMIT_FSIZE, nil, &roomy))
	must(t, unix.Prlimit(s.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 100_000, Max: roomy.Max}, nil))
	s.Dial().Send("RPUSH", "q", strings.Repeat("x", 200_000))

	if got := s.awaitStatus(http.StatusServiceUnavailable, "/readyz"); got.body != "cannot write to the disk\n" {
		t.Errorf("the reason is %q", got.body)
	}
	s.expect(http.StatusOK, "/healthz")
	s.await(metrics{"skipq_disk_failing": 1, "skipq_ready": 0})

	must(t, unix.Prlimit(s.Pid(), unix.RLIMIT_FSIZE, &roomy, nil))
	s.awaitStatus(http.StatusOK, "/readyz")
}
