package admin

import (
	"strings"
	"testing"

	"skipq/integration/internal/harness"
)

func TestAnRQWorkerDrainsAFullBroker(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t)
	out := harness.Run(t, harness.PythonStreams.Command(t, "-c", `
import redis, rq, sys
broker = redis.Redis.from_url(sys.argv[1])
queue = rq.Queue(connection=broker)
jobs = [queue.enqueue(abs, -7), queue.enqueue(abs, "fails")]
broker.config_set("maxmemory", 1, "maxmemory-reserve", "1mb")
try:
    queue.enqueue(abs, 0)
except redis.ResponseError:
    print("refused")
rq.SimpleWorker([queue], connection=broker).work(burst=True, logging_level="CRITICAL")
print([job.get_status().value for job in jobs], jobs[0].return_value(), len(queue))
`, s.URL()))
	if want := "refused\n['finished', 'failed'] 7 0"; !strings.Contains(out, want) {
		t.Errorf("got %q, want %q", out, want)
	}
}

func TestABullMQWorkerDrainsAFullBroker(t *testing.T) {
	t.Parallel()
	s := harness.Skipq(t)
	out := harness.BullMQ(t, s.URL(), `
const {Worker} = require("bullmq");
const Redis = require("ioredis");
const queue = new Queue("mail", {connection});
await queue.add("plain", {});
await queue.add("urgent", {}, {priority: 1});
await queue.add("retried", {}, {attempts: 2});
await new Redis(process.env.BROKER_URL).config("SET", "maxmemory", 1, "maxmemory-reserve", "1mb");
await queue.add("refused", {}).catch(error => console.log(error.message.includes("OOM")));
const worker = new Worker("mail", async (job, token) => {
	await job.updateProgress(50);
	await job.extendLock(token, 30000);
	if (job.name === "retried" && job.attemptsMade === 0) throw new Error("once");
}, {connection});
await new Promise((resolve, reject) => {
	let completed = 0;
	worker.on("completed", () => ++completed === 3 && resolve());
	worker.on("failed", (job, error) => error.message === "once" || reject(error));
	worker.on("error", reject);
});
console.log(await queue.getCompletedCount());`)
	if out != "true\n3" {
		t.Errorf("got %q", out)
	}
}
