package process

import (
	"io/fs"
	"math"
	"os"
	"path"
	"strconv"
	"strings"
	"syscall"
)

// Unlimited is what MemoryLimit returns when there is no limit.
const Unlimited = math.MaxInt64

// MemoryLimit returns the bytes beyond which the process is killed: the limit of
// its container or service, or that of ulimit -d.
func MemoryLimit() int64 {
	limit := cgroupLimit(os.DirFS("/"))
	var data syscall.Rlimit
	if syscall.Getrlimit(syscall.RLIMIT_DATA, &data) == nil && bounded(data.Cur) != Unlimited {
		// That limit also counts the program's variables, most of which are never touched.
		_, mapped, _ := readStatm()
		limit = min(limit, bounded(data.Cur)-max(mapped-RuntimeBytes("/memory/classes/total:bytes"), 0))
	}
	return limit
}

// bounded reads a size that no machine has as no limit, which is how cgroups of
// version 1 and rlimits say so.
func bounded(n uint64) int64 {
	if n >= 1<<60 {
		return Unlimited
	}
	return int64(n)
}

// cgroupLimit is the least limit of the process's cgroup and those above it, with
// the swap that it may use. In a container the upper part of the path is missing,
// and the root of the mount is the container's own.
func cgroupLimit(root fs.FS) int64 {
	least := func(mount, group, file string) int64 {
		limit := int64(Unlimited)
		for group = path.Clean("/" + group); ; group = path.Dir(group) {
			text, _ := fs.ReadFile(root, path.Join(mount, group, file))
			if n, err := strconv.ParseUint(strings.TrimSpace(string(text)), 10, 64); err == nil {
				limit = min(limit, bounded(n))
			}
			if group == "/" {
				return limit
			}
		}
	}
	const version2, version1 = "sys/fs/cgroup", "sys/fs/cgroup/memory"
	limit := int64(Unlimited)
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, line, _ = strings.Cut(strings.TrimSpace(line), ":")
		switch controllers, group, _ := strings.Cut(line, ":"); {
		case controllers == "":
			if memory := least(version2, group, "memory.max"); memory != Unlimited {
				limit = min(limit, memory+min(least(version2, group, "memory.swap.max"), swapBytes(root)))
			}
		case strings.Contains(controllers, "memory"):
			if memory := least(version1, group, "memory.limit_in_bytes"); memory != Unlimited {
				limit = min(limit, memory+swapBytes(root), least(version1, group, "memory.memsw.limit_in_bytes"))
			}
		}
	}
	return limit
}

func swapBytes(root fs.FS) int64 {
	info, _ := fs.ReadFile(root, "proc/meminfo")
	_, rest, _ := strings.Cut(string(info), "SwapTotal:")
	number, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	kilobytes, _ := strconv.ParseInt(number, 10, 64)
	return kilobytes << 10
}
