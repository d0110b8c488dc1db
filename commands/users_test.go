package commands

import (
	"bytes"
	"testing"
	"time"

	"skipq/commands/internal/call"
	"skipq/internal/config"
	"skipq/internal/store"
)

// checkAs returns what dispatch does about permissions for a ZADD by a user with these rules.
func checkAs(t testing.TB, rules ...string) func() {
	s := &session{engine: New(Options{Store: store.New(time.Now), Settings: config.NewLive(config.Default())})}
	if err := s.engine.Users().Set("u", rules...); err != nil {
		t.Fatal(err)
	}
	s.access.user.Store(s.engine.Users().Named("u"))
	args := bytes.Fields([]byte("zadd jobs:mail 1 member"))
	cmd := s.engine.table.Named(args[0])
	return func() {
		if !s.unrestricted() && s.authorize(cmd, args, call.FromClient) != nil {
			t.Fatal("denied")
		}
	}
}

var limitedRules = []string{"+@sortedset", "~results:*", "%R~*:dead", "~jobs:*"}

func TestCheckingPermissionsAllocatesNothing(t *testing.T) {
	if n := testing.AllocsPerRun(100, checkAs(t, limitedRules...)); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

func BenchmarkPermissions(b *testing.B) {
	for name, rules := range map[string][]string{"unlimited": {"+@all", "~*", "&*"}, "limited": limitedRules} {
		b.Run(name, func(b *testing.B) {
			for check := checkAs(b, rules...); b.Loop(); {
				check()
			}
		})
	}
}
