// A BullMQ worker: bullmq_worker.js QUEUE CONCURRENCY. A job's data says what it does:
//
//   {ms: 500}       works for that long
//   {until: path}   works until that file exists
//   {failures: 2}   throws on that many attempts
//   {value: 3}      returns that plus the results of its children

const { existsSync } = require("node:fs");
const { Worker } = require("bullmq");
const { connection, sleep, until } = require("broker");

async function run(job) {
  const { ms = 0, failures = 0, value = 0 } = job.data;
  console.log("started", job.name);
  await sleep(ms);
  if (job.data.until) await until(() => existsSync(job.data.until));
  if (job.attemptsMade < failures) throw new Error("failing as planned");
  return Object.values(await job.getChildrenValues()).reduce((sum, child) => sum + child, value);
}

const worker = new Worker(process.argv[2], run, { connection, concurrency: Number(process.argv[3]) });
worker.on("error", (error) => console.log("error", error.message));
worker.waitUntilReady().then(() => console.log("ready"));
process.on("SIGTERM", () => worker.close().then(() => process.exit(0)));
