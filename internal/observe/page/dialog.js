// The dialog that shows one job, and that confirms an action or gives its command.
// It keeps what it was opened with, so a list that moves behind it changes nothing.

import { act } from "./api.js";
import { byId, html } from "./dom.js";
import { bytes, count, fromNow, plural } from "./format.js";
import { redisCLI, term } from "./panels.js";

const dialog = byId("dialog");

export const button = (value, text, tone = "") => html("button", { class: `action ${tone}`, value }, text);

// Each of buttons is [text, what it does, tone]. The one that closes has the focus.
function present(title, content, buttons, closing = "Close") {
  const all = [...buttons.filter(Boolean), [closing, () => dialog.close()]].map(([text, run, tone]) => {
    const node = button(text, text, tone);
    node.addEventListener("click", ({ detail }) => detail < 2 && run()); // a double click confirms nothing
    return node;
  });
  dialog.replaceChildren(html("h2", { id: "dialog-title" }, title), ...content.filter(Boolean), html("footer", {}, all));
  if (!dialog.open) dialog.showModal();
  all.at(-1).focus();
}

const nameOf = (text) => html("span", { class: "name" }, text);
const describe = (job) => html("p", {}, job.task && [html("b", { class: "name" }, job.task), " "], html("code", {}, job.id));

export function openJob(context, state, job) {
  const mayChange = !context.queue.readOnly && context.queue.role !== "other";
  present(nameOf(job.task ?? "Job"), [
    html("dl", {},
      job.taskId && term("Id", html("code", {}, job.taskId)),
      job.args && term("Arguments", html("code", {}, job.args)),
      job.failure && term("Error", html("code", {}, job.failure)),
      job.score && term("Score", job.score),
      job.priority !== undefined && term("Priority", String(job.priority)),
      job.dueIn && term("Due", fromNow(job.dueIn)),
      job.deadlineIn && term("Deadline", fromNow(job.deadlineIn)),
      job.deliveries && term("Deliveries", count(job.deliveries)),
      job.owner && term("Worker", nameOf(job.owner)),
      term("Size", bytes(job.size))),
    job.detail && html("pre", { tabindex: 0 }, job.detail),
  ], [
    mayChange && state !== "ready" && ["Requeue", () => confirmAction(context, "QREQUEUE", state, job)],
    mayChange && ["Delete", () => confirmAction(context, "QDELETE", state, job), "bad"],
  ]);
}

const running = "A worker that is running a job is not stopped";
// Each is the verb, its past, and what follows from it.
const actions = {
  QREQUEUE: ["Requeue", "Requeued", (state) => `It becomes ready now.${state === "inflight" ? ` ${running}, so it may run twice.` : ""}`],
  QREQUEUEALL: ["Requeue", "Requeued", (state) => `They become ready now.${state === "inflight" ? ` ${running}, so some may run twice.` : ""}`],
  QDELETE: ["Delete", "Deleted", (state) => `Every job with this id goes, and cannot be brought back.${state === "inflight" ? ` ${running}.` : ""}`],
  QPAUSE: ["Pause", "Paused", () => "Consumers get nothing from it until it is resumed. Producers go on."],
  QRESUME: ["Resume", "Resumed", () => "Consumers get its jobs again."],
};

// The server has spelt each word so that a shell makes nothing of it.
function commandLine({ port, queue }, words) {
  const quoted = words.some((word) => word.startsWith("'"));
  return [redisCLI(port), queue.db > 0 && `-n ${queue.db}`, quoted && "--quoted-input", ...words].filter(Boolean).join(" ");
}

// Outside a secure context there is no clipboard, and the text is left selected.
function copy(node) {
  getSelection().selectAllChildren(node);
  navigator.clipboard?.writeText(node.textContent).catch(() => {});
}

export function confirmAction(context, command, state, job) {
  const { queue, noActions } = context;
  const [verb, past, consequence] = actions[command];
  const ofJobs = job || command === "QREQUEUEALL";
  const words = [command, context.word, ofJobs && state.toUpperCase(), job?.word].filter(Boolean);
  const title = [`${verb} `, job ? "this job of " : ofJobs && `all ${plural(queue[state], `${state} job`)} of `, nameOf(queue.name), "?"];
  const line = !job?.digest && html("pre", { id: "command" }, commandLine(context, words));

  async function run() {
    for (const node of dialog.querySelectorAll("button")) node.disabled = true;
    try {
      const done = await act(queue, { command, state: ofJobs ? state : "", word: job?.word, digest: job?.digest });
      const outcome = ofJobs ? `${past} ${plural(done.count, "job")}` : past;
      present(outcome, [ofJobs && done.count === 0 && html("p", {}, "No such job was in that state any more.")], []);
    } catch (error) {
      present("That failed", [html("p", { class: "notice bad" }, error.message.trim())], []);
    }
    document.dispatchEvent(new Event("acted"));
  }

  present(title.filter(Boolean), [
    job && describe(job), html("p", {}, consequence(state)), line,
    noActions && html("p", { class: "soft" }, line ? noActions : `This job's id is too long to show as a command; QJOBS gives it. ${noActions}`),
  ], [
    line && ["Copy command", () => copy(line)],
    !noActions && [verb, run, command === "QDELETE" ? "bad" : "info"],
  ], noActions ? "Close" : "Cancel");
}

window.addEventListener("hashchange", () => dialog.close());
