package commands

import (
	"fmt"
	"maps"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"skipq/internal/pubsub"
	"skipq/internal/store"
)

// A figure that skipq does not measure is left out, never made up.

func infoServer(c *call, f *infoFields) error {
	e := c.engine
	settings, uptime := e.settings.Get(), time.Since(e.vitals.started)
	executable, _ := os.Executable()
	f.set("redis_version", redisVersion)
	f.set("skipq_version", e.version)
	f.set("redis_build_id", "skipq-"+e.version)
	f.set("redis_mode", "standalone")
	f.set("os", runtime.GOOS+" "+runtime.GOARCH)
	f.set("arch_bits", strconv.IntSize)
	f.set("go_version", runtime.Version())
	f.set("process_id", os.Getpid())
	f.set("run_id", e.vitals.runID)
	if settings.Port != 0 {
		f.set("tcp_port", settings.Port)
	} else {
		f.set("tcp_port", settings.TLSPort)
	}
	f.set("server_time_usec", time.Now().UnixMicro())
	f.set("uptime_in_seconds", int64(uptime.Seconds()))
	f.set("uptime_in_days", int64(uptime.Hours()/24))
	f.set("executable", executable)
	f.set("goroutines", runtime.NumGoroutine())
	return nil
}

func infoClients(c *call, f *infoFields) error {
	e := c.engine
	e.mu.Lock()
	f.set("connected_clients", len(e.sessions))
	e.mu.Unlock()
	f.set("maxclients", e.settings.Get().MaxClients)
	f.set("blocked_clients", e.store.Waiting())
	f.set("tracking_clients", 0)
	return nil
}

func infoMemory(c *call, f *infoFields) error {
	e := c.engine
	settings, used, resident := e.settings.Get(), e.store.Used(), residentBytes()
	setBytes := func(name string, n int64) {
		f.set(name, n)
		f.set(name+"_human", humanBytes(n))
	}
	setBytes("used_memory", used)
	setBytes("used_memory_rss", resident)
	setBytes("used_memory_peak", e.vitals.peakWith(used))
	f.set("used_memory_dataset", used)
	f.set("allocator_allocated", runtimeBytes("/memory/classes/heap/objects:bytes"))
	scripts, scriptBytes := e.scripts.Cached()
	f.set("number_of_cached_scripts", scripts)
	setBytes("used_memory_scripts", int64(scriptBytes))
	f.set("number_of_functions", 0)
	f.set("number_of_libraries", 0)
	setBytes("maxmemory", settings.MaxMemory)
	f.set("maxmemory_policy", "noeviction")
	if settings.MaxMemory > 0 {
		f.set("maxmemory_reserve", settings.Reserve())
	}
	if used > 0 {
		f.setf("mem_fragmentation_ratio", "%.2f", float64(resident)/float64(used))
	}
	f.set("mem_allocator", "go")
	return nil
}

func humanBytes(n int64) string {
	if n < 1024 {
		return fmt.Sprintf("%dB", n)
	}
	size, units := float64(n)/1024, "KMGTPE"
	for size >= 1024 {
		size, units = size/1024, units[1:]
	}
	return fmt.Sprintf("%.2f%c", size, units[0])
}

// infoPersistence describes a server that keeps nothing. The journal extends it.
func infoPersistence(c *call, f *infoFields) error {
	f.set("loading", c.engine.loading.Load())
	f.set("async_loading", false)
	f.set("rdb_changes_since_last_save", c.engine.store.Changes())
	f.set("rdb_bgsave_in_progress", false)
	f.set("aof_enabled", false)
	f.set("aof_rewrite_in_progress", false)
	return nil
}

func infoStats(c *call, f *infoFields) error {
	e := c.engine
	st, total, perSecond := &e.stats, e.totalsSinceReset(), e.vitals.rates()
	errorReplies := uint64(0)
	for _, n := range st.errorCounts() {
		errorReplies += n
	}
	channels := e.hub.ActiveCounts()
	f.set("total_connections_received", total[totalConnections])
	f.set("total_commands_processed", total[totalCommands])
	f.set("instantaneous_ops_per_sec", int64(perSecond[totalCommands]))
	f.set("total_net_input_bytes", total[totalBytesIn])
	f.set("total_net_output_bytes", total[totalBytesOut])
	f.setf("instantaneous_input_kbps", "%.2f", perSecond[totalBytesIn]/1024)
	f.setf("instantaneous_output_kbps", "%.2f", perSecond[totalBytesOut]/1024)
	f.set("rejected_connections", e.door.rejected.Load())
	f.set("expired_keys", total[totalExpired])
	f.set("evicted_keys", 0)
	f.set("pubsub_channels", channels[pubsub.Channel])
	f.set("pubsub_patterns", channels[pubsub.Pattern])
	f.set("pubsubshard_channels", channels[pubsub.Shard])
	f.set("total_error_replies", errorReplies)
	f.set("acl_access_denied_auth", e.door.wrongPasswords.Load())
	f.set("parallel_pops_exact", st.exactPops.Load())
	f.set("parallel_pops_relaxed", st.relaxedPops.Load())
	f.set("pop_collisions", st.collisions.Load())
	return nil
}

func (st *stats) errorCounts() map[string]uint64 {
	st.mu.Lock()
	defer st.mu.Unlock()
	return maps.Clone(st.errors)
}

// infoReplication describes a server that stands alone.
func infoReplication(c *call, f *infoFields) error {
	f.set("role", "master")
	f.set("connected_slaves", 0)
	f.set("master_replid", c.engine.vitals.runID)
	f.set("master_repl_offset", 0)
	return nil
}

func infoCPU(_ *call, f *infoFields) error {
	user, system, err := processorTime()
	f.setf("used_cpu_sys", "%.6f", system.Seconds())
	f.setf("used_cpu_user", "%.6f", user.Seconds())
	return err
}

func infoCommandStats(c *call, f *infoFields) error {
	for _, cmd := range table.all {
		st := &c.engine.stats.commands[cmd.id]
		calls, rejected, failed := st.calls.Load(), st.rejected.Load(), st.failed.Load()
		if calls+rejected+failed == 0 {
			continue
		}
		microseconds := st.nanoseconds.Load() / 1000
		f.setf("cmdstat_"+cmd.name, "calls=%d,usec=%d,usec_per_call=%.2f,rejected_calls=%d,failed_calls=%d",
			calls, microseconds, float64(microseconds)/float64(max(calls, 1)), rejected, failed)
	}
	return nil
}

// fieldName keeps an error code, which a script may have made up, from breaking its line.
var fieldName = strings.NewReplacer("\r", "_", "\n", "_", ":", "_", "#", "_")

func infoErrorStats(c *call, f *infoFields) error {
	counts := make(map[string]uint64)
	for code, n := range c.engine.stats.errorCounts() {
		counts[fieldName.Replace(code)] += n
	}
	for _, code := range slices.Sorted(maps.Keys(counts)) {
		f.setf("errorstat_"+code, "count=%d", counts[code])
	}
	return nil
}

func infoLatencyStats(c *call, f *infoFields) error {
	for _, cmd := range table.all {
		if h := c.engine.stats.commands[cmd.id].histogram(); h.calls() > 0 {
			f.setf("latency_percentiles_usec_"+cmd.name, "p50=%.3f,p99=%.3f,p99.9=%.3f",
				h.percentile(50), h.percentile(99), h.percentile(99.9))
		}
	}
	return nil
}

func infoCluster(_ *call, f *infoFields) error {
	f.set("cluster_enabled", false)
	return nil
}

func infoKeyspace(c *call, f *infoFields) error {
	tx := c.db.Tx()
	if c.origin == fromClient {
		if c.engine.loading.Load() {
			return nil // the loader has the keyspace, and the counts would mean nothing
		}
		if err := tx.Lock(store.AllShards); err != nil {
			return err
		}
		defer tx.Unlock()
		// While the log fails, waiting for it would cost an operator the whole reply.
		c.session.usedData = c.session.usedData || c.engine.store.LogErr() == nil
	}
	for n := range store.Databases {
		db := tx.DB(n)
		if keys, expiring := db.Size(); keys > 0 {
			f.setf("db"+strconv.Itoa(n), "keys=%d,expires=%d,avg_ttl=%d", keys, expiring, db.AverageTTL())
		}
	}
	return nil
}
