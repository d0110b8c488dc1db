// A driver's side of the conversation in libraries_test.go.

const { once } = require("node:events");
const { existsSync } = require("node:fs");
const { until } = require("broker");

async function ask(request) {
  console.log(request);
  await once(process.stdin, "data");
}

const released = () => until(() => existsSync(process.env.RELEASE));

// The names of the jobs that wait in the broker when it is killed.
const backlog = Array.from({ length: 20 }, (_, number) => `backlog-${number}`);

module.exports = { ask, backlog, released };
