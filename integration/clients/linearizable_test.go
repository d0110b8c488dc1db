package clients

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"testing"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
	"skipq/integration/internal/history"
	"skipq/internal/testkit/testseed"
)

func TestExactModeIsLinearizable(t *testing.T) {
	t.Parallel()
	const rounds, callers, opsEach = 8, 6, 200
	seed := testseed.Pick(t)
	server := harness.Skipq(t, "--pop-order", "exact")
	for round := range rounds {
		client := server.Client(func(o *redis.Options) { o.Protocol = 2 + round%2 })
		recorder := history.NewRecorder(fmt.Sprint("jobs", round))
		if err := recorder.Do(t.Context(), 0, client, history.Fill()); err != nil {
			t.Fatal(err)
		}
		var wg sync.WaitGroup
		for caller := range callers {
			wg.Go(func() {
				rng := rand.New(rand.NewPCG(seed, uint64(round*callers+caller)))
				for range opsEach {
					if err := recorder.Do(t.Context(), caller, client, history.Random(rng)); err != nil {
						t.Error(err)
						return
					}
				}
			})
		}
		wg.Wait()
		recorder.Check(t)
	}
	if server.Info("parallel_pops_exact") == "0" {
		t.Error("no pop took the parallel path")
	}
}
