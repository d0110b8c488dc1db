package migrate

import (
	"fmt"
	"io"
	"math"
	"net"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"

	"skipq/integration/internal/harness"
)

// everyDatabase returns the URL of s without a database.
func everyDatabase(s *harness.Server) string { return "redis://" + s.Addr() }

func inDatabase(number int) func(*redis.Options) { return func(o *redis.Options) { o.DB = number } }

func startImport(t *testing.T, args ...string) *harness.Process {
	return harness.Spawn(t, exec.Command(harness.Binary(t), append([]string{"import"}, args...)...))
}

// expect waits for an import, and checks its exit status and what it printed.
func expect(t *testing.T, p *harness.Process, status int, wants ...string) {
	t.Helper()
	if got := p.Wait(); got != status {
		t.Fatalf("exit status %d, want %d", got, status)
	}
	for _, want := range wants {
		if !strings.Contains(p.Log(), want) {
			t.Errorf("the output lacks %q", want)
		}
	}
}

// fill writes one key of each type, with n elements, under names that start with prefix.
func fill(t *testing.T, client *redis.Client, prefix string, n int, ttl time.Duration) {
	t.Helper()
	scores := []float64{0.1, -1.0 / 3, math.Inf(1), math.Inf(-1), 1<<53 - 1, 5e-324, 1e300, 0}
	var elements, fields []any
	var members []redis.Z
	var text strings.Builder
	for i := range n {
		element := strings.Repeat(fmt.Sprintf("\x00\xff\r\n%d", i), min(i, 1)) // The first is empty.
		elements, fields = append(elements, element), append(fields, element, i)
		members = append(members, redis.Z{Score: scores[i%len(scores)], Member: element})
		text.WriteString(strings.Repeat(element, 100))
	}
	ctx, pipe := t.Context(), client.Pipeline()
	pipe.Set(ctx, prefix+"string", text.String(), 0)
	pipe.RPush(ctx, prefix+"list", elements...)
	pipe.SAdd(ctx, prefix+"set", elements...)
	pipe.HSet(ctx, prefix+"hash", fields...)
	pipe.ZAdd(ctx, prefix+"zset", members...)
	if ttl > 0 {
		for _, typ := range []string{"string", "list", "set", "hash", "zset"} {
			pipe.Expire(ctx, prefix+typ, ttl)
		}
	}
	if _, err := pipe.Exec(ctx); err != nil {
		t.Fatal(err)
	}
}

// expectSame compares two databases, without the import's own comparison.
func expectSame(t *testing.T, source, target *redis.Client) {
	t.Helper()
	ctx := t.Context()
	names := slices.Sorted(slices.Values(source.Keys(ctx, "*").Val()))
	if got := slices.Sorted(slices.Values(target.Keys(ctx, "*").Val())); len(names) == 0 || !slices.Equal(got, names) {
		t.Fatalf("the target has %d keys, the source %d: %.100q", len(got), len(names), got[:min(len(got), 20)])
	}
	for _, name := range names {
		if !reflect.DeepEqual(value(t, source, name), value(t, target, name)) {
			t.Errorf("key %q has another value in the target", name)
		}
		want, got := source.PExpireTime(ctx, name).Val(), target.PExpireTime(ctx, name).Val()
		if (want - got).Abs() > time.Second {
			t.Errorf("key %q expires at %v in the target, want %v", name, got, want)
		}
	}
}

func value(t *testing.T, client *redis.Client, name string) (v any) {
	t.Helper()
	var err error
	switch ctx := t.Context(); client.Type(ctx, name).Val() {
	case "list":
		v, err = client.LRange(ctx, name, 0, -1).Result()
	case "set":
		v, err = client.SMembersMap(ctx, name).Result()
	case "hash":
		v, err = client.HGetAll(ctx, name).Result()
	case "zset":
		v, err = client.ZRangeWithScores(ctx, name, 0, -1).Result()
	case "stream":
		v, err = streamValue(ctx, client, name)
	default:
		v, err = client.Get(ctx, name).Result()
	}
	if err != nil {
		t.Fatalf("reading %q: %v", name, err)
	}
	return v
}

// tap returns the URL of a relay to s. Before it passes on what a client has
// sent, it tells before how many bytes that connection has carried.
func tap(t *testing.T, s *harness.Server, before func(sent int)) string {
	return rewrite(t, s, func(sent int, request []byte) []byte {
		before(sent)
		return request
	})
}

// rewrite is tap for a relay that may change what it passes on.
func rewrite(t *testing.T, s *harness.Server, change func(sent int, request []byte) []byte) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	relay := func(client net.Conn) {
		defer client.Close()
		server, err := net.Dial("tcp", s.Addr())
		if err != nil {
			return
		}
		defer server.Close()
		go func() {
			_, _ = io.Copy(client, server)
			_ = client.Close()
		}()
		buffer := make([]byte, 16<<10)
		for sent := 0; ; {
			n, err := client.Read(buffer)
			if err != nil {
				return
			}
			if _, err := server.Write(change(sent, buffer[:n])); err != nil {
				return
			}
			sent += n
		}
	}
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go relay(client)
		}
	}()
	return "redis://" + listener.Addr().String()
}
