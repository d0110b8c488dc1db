// Jobs on Bull, which waits in BRPOPLPUSH and reports by pub/sub. With an argument this is the worker.

const assert = require("node:assert/strict");
const Bull = require("bull");
const { connection, main, until } = require("broker");
const { ask, backlog, released } = require("./conversation");

const queue = new Bull("jobs", { redis: connection });
queue.on("error", (error) => console.log(error.message));

let runs = 0;
async function work(job) {
  if (job.id === "held") await released();
  if (job.attemptsMade < (job.data.failures ?? 0)) throw new Error("failing as planned");
  return ++runs;
}

async function drive() {
  const add = (jobId, options, data = {}) => queue.add(data, { jobId, ...options });
  const reaches = (state, id) => until(async () => (await (await queue.getJob(id)).getState()) === state);
  const results = (ids) => Promise.all(ids.map(async (id) => (await queue.getJob(id)).returnvalue));
  const heard = [];
  queue.on("global:completed", (id) => heard.push(id));
  await until(async () => (await queue.client.pubsub("NUMSUB", "bull:jobs:completed"))[1] === 1);

  for (const [id, priority] of Object.entries({ last: 9, second: 5, third: 5, first: 1 })) await add(id, { priority });
  await ask("start the worker");
  const order = ["first", "second", "third", "last"];
  await until(() => heard.length === order.length);
  assert.deepEqual(heard, order);

  await add("later", { delay: 400 });
  await add("flaky", { attempts: 3, backoff: 20 }, { failures: 2 });
  const doomed = await add("doomed", { attempts: 2 }, { failures: 9 });
  await until(() => heard.includes("later") && heard.includes("flaky"));
  await reaches("failed", doomed.id);
  const later = await queue.getJob("later");
  assert.ok(later.processedOn >= later.timestamp + 400);
  assert.equal((await queue.getJob("flaky")).stacktrace.length, 2);

  await add("held");
  await until(async () => (await queue.getJob("held")).processedOn);
  for (const id of backlog) await add(id);
  await add("due", { delay: 300 });
  await ask("kill the broker");
  for (const id of ["held", ...backlog, "due"]) await reaches("completed", id);
  assert.deepEqual(await results(order), [1, 2, 3, 4]);
  const counts = { waiting: 0, active: 0, completed: 8 + backlog.length, failed: 1, delayed: 0, paused: 0 };
  assert.deepEqual(await queue.getJobCounts(), counts);
  console.log("ok");
}

if (process.argv[2]) queue.process(work);
else main(drive);
