// 16 producers add prioritised jobs, and then one worker runs 100 at a time.
// libraries_test.go says what a load prints.

const { Queue, Worker } = require("bullmq");
const { connection, main } = require("broker");

async function prepare(name) {
  const queue = new Queue(name, { connection });
  const worker = new Worker(name, async (job) => job.data.number, { connection, concurrency: 100, autorun: false });
  await Promise.all([queue.waitUntilReady(), worker.waitUntilReady()]);

  return async function run(jobs) {
    const waits = [];
    let next = 0;
    async function produce() {
      while (next < jobs) {
        const number = next++;
        const start = process.hrtime.bigint();
        await queue.add("work", { number }, { priority: 1 + (number % 10) });
        waits.push(Number(process.hrtime.bigint() - start));
      }
    }
    await Promise.all(Array.from({ length: 16 }, produce));

    let completed = 0;
    await new Promise((resolve, reject) => {
      worker.on("completed", () => ++completed === jobs && resolve());
      worker.on("error", reject);
      worker.run().catch(reject);
    });
    return waits;
  };
}

main(async () => {
  const jobs = Number(process.argv[2]);
  const [warmUp, run] = [await prepare("warm-up"), await prepare("load")];
  await warmUp(Math.floor(jobs / 10) + 1);
  console.log("begin");
  const waits = await run(jobs);
  console.log("end");
  console.log(JSON.stringify(waits));
});
