// Plots of figures over time.

import { html, svg, update } from "./dom.js";
import { clock, compact } from "./format.js";

const margin = { left: 42, right: 4, top: 12, bottom: 20 };
const minute = 60_000;

const path = (points) => "M" + points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L") + "h0";

// The least round number that is at least n, and whose half is whole.
function ceiling(n) {
  const unit = 10 ** Math.floor(Math.log10(Math.max(n, 2)));
  return unit * [2, 3, 4, 6, 8, 10].find((step) => step * unit >= n && (step * unit) % 2 === 0);
}

// Returns a function that draws points in figure. Each line is [field, name].
// The legend gives the values under the pointer.
export function plot(figure, lines, format) {
  const canvas = figure.querySelector("svg");
  let points = [];
  let pointer = null;

  function draw() {
    const { width, height } = canvas.getBoundingClientRect();
    if (width === 0 || points.length === 0) return update(canvas);
    const end = points.at(-1).at;
    const span = Math.max(end - points[0].at, minute);
    const top = ceiling(Math.max(...points.flatMap((p) => lines.map(([field]) => p[field]))));
    const x = (at) => width - margin.right - ((end - at) / span) * (width - margin.left - margin.right);
    const y = (value) => height - margin.bottom - (value / top) * (height - margin.top - margin.bottom);

    const step = [0.25, 0.5, 1, 2, 5].map((m) => m * minute).find((ms) => x(end) - x(end - ms) > 80) ?? 10 * minute;
    const times = [];
    for (let at = end - (end % step); at > end - span; at -= step) if (x(at) < width - 26) times.push(at);
    const nearest = pointer !== null && points.reduce((a, b) => (Math.abs(x(a.at) - pointer) < Math.abs(x(b.at) - pointer) ? a : b));
    const curve = (field) => path(points.map((p) => [x(p.at), y(p[field])]));
    const [first] = lines[0];

    update(canvas,
      [0, top / 2, top].flatMap((value) => [
        svg("line", { x1: margin.left, x2: x(end), y1: y(value), y2: y(value) }),
        svg("text", { x: margin.left - 8, y: y(value) + 4, "text-anchor": "end" }, compact(value)),
      ]),
      times.map((at) => svg("text", { x: x(at), y: height - 4, "text-anchor": "middle" }, clock(at).slice(0, step < minute ? 8 : 5))),
      svg("path", { class: `area ${first}`, d: `${curve(first)}V${y(0)}H${x(points[0].at)}Z` }),
      lines.filter(([field]) => field === first || points.some((p) => p[field] > 0)).reverse()
        .map(([field]) => svg("path", { class: `curve ${field}`, d: curve(field) })),
      nearest && svg("line", { class: "cursor", x1: x(nearest.at), x2: x(nearest.at), y1: y(0), y2: y(top) }));
    update(figure.querySelector("ul"),
      nearest && html("li", {}, clock(nearest.at)),
      lines.map(([field, name]) => html("li", { class: field }, name, nearest && html("b", {}, ` ${format(nearest[field])}`))));
  }

  canvas.addEventListener("pointermove", (event) => { pointer = event.clientX - canvas.getBoundingClientRect().left; draw(); });
  canvas.addEventListener("pointerleave", () => { pointer = null; draw(); });
  new ResizeObserver(draw).observe(canvas);
  return (latest) => { points = latest; draw(); };
}

// A row's small plot. Its scale starts at zero, and a handful of jobs stays low on it.
export function trend(values, tone) {
  if (!values || values.length < 2) return null;
  const [width, height, top] = [96, 20, Math.max(...values, 20)];
  const d = path(values.map((value, i) => [1 + (i / (values.length - 1)) * (width - 2), height - 2 - (value / top) * (height - 4)]));
  return svg("svg", { class: `trend ${tone}`, width, height, "aria-hidden": "true" }, svg("path", { class: "curve", d }));
}
