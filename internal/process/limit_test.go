package process

import (
	"testing"
	"testing/fstest"
)

func TestCgroupLimit(t *testing.T) {
	const groups, v2, v1, swap = "proc/self/cgroup", "sys/fs/cgroup/", "sys/fs/cgroup/memory/", "SwapTotal:    2 kB\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  int64
	}{
		"not Linux":         {nil, Unlimited},
		"no limit":          {map[string]string{groups: "0::/a\n", v2 + "a/memory.max": "max\n"}, Unlimited},
		"container":         {map[string]string{groups: "0::/\n", v2 + "memory.max": "1000\n"}, 1000},
		"a parent's limit":  {map[string]string{groups: "0::/a/b\n", v2 + "a/b/memory.max": "1000\n", v2 + "a/memory.max": "900\n"}, 900},
		"all the swap":      {map[string]string{groups: "0::/\n", v2 + "memory.max": "1000\n", "proc/meminfo": swap}, 3048},
		"some swap":         {map[string]string{groups: "0::/\n", v2 + "memory.max": "1000\n", v2 + "memory.swap.max": "5\n", "proc/meminfo": swap}, 1005},
		"version 1":         {map[string]string{groups: "5:cpu:/\n4:memory:/docker/c\n0::/\n", v1 + "memory.limit_in_bytes": "1000\n"}, 1000},
		"version 1, none":   {map[string]string{groups: "4:memory:/\n", v1 + "memory.limit_in_bytes": "9223372036854771712\n"}, Unlimited},
		"version 1 in swap": {map[string]string{groups: "4:memory:/\n", v1 + "memory.limit_in_bytes": "1000\n", v1 + "memory.memsw.limit_in_bytes": "2000\n", "proc/meminfo": swap}, 2000},
	} {
		root := fstest.MapFS{}
		for file, text := range c.files {
			root[file] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := cgroupLimit(root); got != c.want {
			t.Errorf("%s: got %d, want %d", name, got, c.want)
		}
	}
}
