// Jobs on BullMQ, which does everything in Lua scripts and reports it on a stream.

const assert = require("node:assert/strict");
const { FlowProducer, Queue, QueueEvents } = require("bullmq");
const { connection, main, until } = require("broker");
const { ask, backlog } = require("./conversation");

main(async () => {
  const queue = new Queue("jobs", { connection });
  const flows = new FlowProducer({ connection });
  const events = new QueueEvents("jobs", { connection, lastEventId: "0" });
  for (const client of [queue, flows, events]) client.on("error", (error) => console.log(error.message));
  const heard = { active: [], completed: [], delayed: [], failed: [] };
  for (const [event, ids] of Object.entries(heard)) events.on(event, ({ jobId }) => ids.push(jobId));
  const add = (name, data, options) => queue.add(name, data, { jobId: name, ...options });
  const completed = (...names) => until(() => names.every((name) => heard.completed.includes(name)));

  // Scores are priority × 2^32 plus a counter, so the largest priority needs every digit.
  const priorities = { last: 2_000_000, second: 5, third: 5, first: 1 };
  for (const [name, priority] of Object.entries(priorities)) await add(name, {}, { priority });
  await add("plain", { value: 7 });
  await add("plain", { value: 8 }); // a duplicate, which is dropped
  await ask("start the worker");
  await completed("last");
  assert.deepEqual(heard.active, ["plain", "first", "second", "third", "last"]);

  await add("later", {}, { delay: 400 });
  await add("flaky", { failures: 2, value: 3 }, { attempts: 3, backoff: { type: "exponential", delay: 20 } });
  const doomed = await add("doomed", { failures: 9 }, { attempts: 2 });
  const node = (name, value, children) => ({ name, queueName: "jobs", data: { value }, opts: { jobId: name }, children });
  const flow = await flows.add(node("root", 1, [node("leaf", 10), node("branch", 100, [node("twig", 1000)])]));
  assert.equal(await flow.job.waitUntilFinished(events), 1111);
  await assert.rejects(doomed.waitUntilFinished(events), /failing as planned/);
  await completed("later", "flaky");
  const [later, flaky] = [await queue.getJob("later"), await queue.getJob("flaky")];
  assert.ok(later.processedOn >= later.timestamp + 400);
  assert.deepEqual([flaky.attemptsMade, flaky.returnvalue], [3, 3]);
  assert.equal(heard.active.filter((id) => id === "doomed").length, 2);
  assert.ok(heard.delayed.includes("later"));
  assert.equal(await queue.getWorkersCount(), 1);

  await add("held", { until: process.env.RELEASE });
  await until(() => heard.active.includes("held"));
  for (const name of backlog) await add(name, {}, { priority: 3 });
  await add("due", {}, { delay: 300 });
  await flows.add(node("parent", 1, [node("child", 2)]));
  await ask("kill the broker");
  await completed("held", "due", "parent", ...backlog);
  assert.deepEqual(heard.completed.filter((id) => backlog.includes(id)), backlog);
  assert.deepEqual(heard.failed, ["doomed"]);
  assert.equal((await queue.getJob("parent")).returnvalue, 3);
  assert.equal((await queue.getJob("plain")).returnvalue, 7);
  assert.equal(await queue.getCompletedCount(), heard.completed.length);
  assert.equal(await queue.count(), 0);
  console.log("ok");
});
