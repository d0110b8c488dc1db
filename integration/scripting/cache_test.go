package scripting

import (
	"crypto/sha1"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func TestTheCacheIsBoundedAndCounted(t *testing.T) {
	t.Parallel()
	c := harness.Start(t, harness.Options{Plain: true}).Dial()
	c.Expect("+OK\r\n", "CONFIG", "SET", "maxmemory", "1mb")
	info := func(field string) int {
		t.Helper()
		match := regexp.MustCompile(`\n` + field + `:(\d+)`).FindStringSubmatch(c.Do("INFO"))
		if match == nil {
			t.Fatalf("INFO has no %s", field)
		}
		n, _ := strconv.Atoi(match[1])
		return n
	}
	source := func(n int) string { return fmt.Sprintf("return %d --%s", n, strings.Repeat("x", 100_000)) }
	sha := func(n int) string { return fmt.Sprintf("%x", sha1.Sum([]byte(source(n)))) }

	const loaded, busy, idle, scripts, limit = 0, 1, 2, 250, 16 << 20
	c.Do("SCRIPT", "LOAD", source(loaded))
	for n := busy; n < scripts; n++ {
		c.Expect(fmt.Sprintf(":%d\r\n", n), "EVAL", source(n), "0")
		c.Expect(":1\r\n", "EVALSHA", sha(busy), "0")
	}
	c.Expect(":0\r\n", "EVALSHA", sha(loaded), "0")
	expectPrefix(t, c.Do("EVALSHA", sha(idle), "0"), "-NOSCRIPT")
	if size := info("used_memory_scripts"); size < limit*9/10 || size > limit+2*len(source(loaded)) || info("used_memory") != size {
		t.Errorf("the scripts take %d bytes, and used_memory is %d", size, info("used_memory"))
	}
	c.Expect(":1\r\n", "LPUSH", "jobs", "not refused")
	c.Expect(":1\r\n", "DEL", "jobs")
	if kept, evicted := info("number_of_cached_scripts"), info("evicted_scripts"); kept+evicted != scripts {
		t.Errorf("%d scripts kept and %d evicted, of %d", kept, evicted, scripts)
	}
	c.Expect("+OK\r\n", "SCRIPT", "FLUSH")
	c.Expect("+OK\r\n", "CONFIG", "RESETSTAT")
	if used, evicted := info("used_memory"), info("evicted_scripts"); used != 0 || evicted != 0 {
		t.Errorf("after a flush and a reset, used_memory is %d and evicted_scripts %d", used, evicted)
	}
}
