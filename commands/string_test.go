package commands

import (
	"testing"

	"github.com/redis/go-redis/v9"

	"skipq/internal/config"
)

func TestPaddingStaysWithinMaxMemory(t *testing.T) {
	settings := config.Default()
	settings.MaxMemory = 1 << 20
	engine, addr := serve(t, settings)
	client := redis.NewClient(&redis.Options{Addr: addr, ReadTimeout: -1})
	defer client.Close()
	if err := client.SetRange(t.Context(), "k", 400<<20, "x").Err(); !redis.HasErrorPrefix(err, "OOM") || engine.store.Used() != 0 {
		t.Errorf("padding beyond maxmemory: error %v, %d bytes used", err, engine.store.Used())
	}
	if n, err := client.SetRange(t.Context(), "k", 1000, "x").Result(); n != 1001 || err != nil {
		t.Errorf("padding within maxmemory: length %d, error %v", n, err)
	}
}
