package replication

import (
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
	"skipq/integration/internal/streamload"
)

func TestStreamsLoseNothingUnderFaults(t *testing.T) {
	t.Parallel()
	g := startSickGroup(t, often...)
	read := func() (view streamload.View) {
		harness.Eventually(t, "the streams", func() bool {
			var err error
			view, err = streamload.Read(t.Context(), g.leader().probe)
			return err == nil
		})
		return view
	}
	var ledger streamload.Ledger
	withstand(g, func(int) (func(int, *rand.Rand, *redis.Client) error, func()) {
		return func(_ int, _ *rand.Rand, c *redis.Client) error { return ledger.Step(t.Context(), c) }, func() {
			if err := ledger.Audit(read()); err != nil {
				t.Fatal(err)
			}
		}
	})
	if ledger.Finished() == 0 {
		t.Error("no job was finished")
	}
	want := read()
	for _, n := range g.nodes {
		g.lead(n)
		if got := read(); !reflect.DeepEqual(got, want) {
			t.Fatalf("node %s has %+v, want %+v", n.id, got, want)
		}
	}
}
