// What the tests' Node.js programs share.

const { setTimeout: sleep } = require("node:timers/promises");

const url = new URL(process.env.BROKER_URL);

// Options for ioredis and node-redis.
const connection = { host: url.hostname, port: Number(url.port), db: Number(url.pathname.slice(1)) };
if (url.username) connection.username = decodeURIComponent(url.username);
if (url.password) connection.password = decodeURIComponent(url.password);

// Runs a program, and exits at its end even if connections are open.
function main(program) {
  program().then(
    () => process.stdout.write("", () => process.exit(0)),
    (error) => {
      console.error(error);
      process.exit(1);
    },
  );
}

// Waits for a condition. The harness ends a program that waits too long.
async function until(condition) {
  while (!(await condition())) await sleep(20);
}

module.exports = { connection, main, sleep, until };
