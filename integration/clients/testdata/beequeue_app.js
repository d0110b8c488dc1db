// Jobs on bee-queue, which has no priorities. With an argument this is the worker.

const assert = require("node:assert/strict");
const { once } = require("node:events");
const BeeQueue = require("bee-queue");
const { connection, main, until } = require("broker");
const { ask, backlog, released } = require("./conversation");

const isWorker = Boolean(process.argv[2]);
const queue = new BeeQueue("jobs", { redis: connection, isWorker, activateDelayedJobs: isWorker });
queue.on("error", (error) => console.log(error.message));

async function work(job) {
  job.reportProgress(1);
  if (job.id === "held") await released();
  if (job.id === "flaky" && job.options.retries > 0) throw new Error("failing as planned");
  return Date.now();
}

async function drive() {
  await queue.ready();
  const job = (id) => queue.createJob({}).setId(id);
  const due = Date.now() + 400;
  const [later, flaky] = [job("later").delayUntil(due), job("flaky").retries(2)];
  let retries = 0;
  flaky.on("retrying", () => retries++);
  const results = Promise.all([once(later, "succeeded"), once(flaky, "succeeded")]);
  await Promise.all([later.save(), flaky.save()]);
  await ask("start the worker");
  const [[ranAt]] = await results;
  assert.ok(ranAt >= due);
  assert.equal(retries, 2);

  const held = job("held");
  await Promise.all([once(held, "progress"), held.save()]);
  await queue.saveAll(backlog.map(job));
  await ask("kill the broker");
  await until(async () => (await queue.checkHealth()).succeeded === 3 + backlog.length);
  const { waiting, active, failed } = await queue.checkHealth();
  assert.deepEqual([waiting, active, failed], [0, 0, 0]);
  console.log("ok");
}

if (isWorker) queue.process(work);
else main(drive);
