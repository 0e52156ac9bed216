// Draws the report from the JSON in #data. Text from a run reaches the page only as textContent.
"use strict";

const { runs, panels } = JSON.parse(document.getElementById("data").textContent);
const RUN_COLOURS = ["#0969da", "#d4620a"];
const PALETTE = ["#0969da", "#d4620a", "#1a7f37", "#8250df", "#bf3989", "#0e8a96", "#7d4e00"];
const DASHES = { main: [], plan: [5, 3], target: [1, 3], limit: [8, 4] };
const LIMIT_COLOUR = "#cf222e";
const TARGET_COLOUR = "#1a7f37";
const MARGIN = { left: 72, right: 10, top: 6, bottom: 20 };

const whole = [Math.min(...runs.map((r) => r.start[0])), Math.max(...runs.map((r) => r.end.at(-1)))];
if (whole[0] === whole[1]) whole[1] += 1;
let view = [...whole];
let cursor = null; // the time under the pointer
let selection = null; // the times between which the pointer is being dragged

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function format(value, digits = 5) {
  if (typeof value !== "number") return value ?? "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size >= 1e6 || size < 1e-3) ? rounded.toExponential() : String(rounded);
}

// The index of the last entry that is not above `value`, or 0.
function locate(sorted, value) {
  let [low, high] = [0, sorted.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function roundTicks(low, high, count) {
  const rough = high / count - low / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: count + 1 }, (_, i) => (first + i) * step).filter((v) => v <= high);
}

class Plot {
  constructor(panel) {
    this.panel = panel;
    const section = add(document.getElementById("plots"), "section");
    const header = add(section, "header");
    add(header, "h2", panel.title);
    this.canvas = add(section, "canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", panel.title);
    this.lines = panel.lines.map((line) => this.describe(line, header));
    if (panel.kind === "flags") this.canvas.style.height = `${30 + 14 * this.lines.length}px`;
    this.listen();
  }

  describe(line, header) {
    const run = runs[line.run];
    const { low, high = low } = run.series[line.key];
    let colour = line.role === "limit" ? LIMIT_COLOUR : RUN_COLOURS[line.run];
    if (line.role === "target") colour = TARGET_COLOUR;
    if (line.shade !== undefined) colour = PALETTE[line.shade % PALETTE.length];
    const dashes = DASHES[line.shade !== undefined && line.run ? "plan" : line.role];
    const described = { ...line, run, low, high, colour, dashes, bounds: run.bounds[line.key] ?? [] };
    if (this.panel.kind !== "flags") {
      const entry = add(header, "span");
      const style = dashes.length ? (dashes[0] > 1 ? "dashed" : "dotted") : "solid";
      Object.assign(add(entry, "i").style, { borderTopColor: colour, borderTopStyle: style });
      entry.append(runs.length > 1 ? `${"AB"[line.run]} ${line.label}` : line.label);
      described.readout = add(entry, "b");
    }
    return described;
  }

  listen() {
    const timeAt = (event) => {
      const share = (event.offsetX - MARGIN.left) / this.width;
      return view[0] + Math.min(1, Math.max(0, share)) * (view[1] - view[0]);
    };
    let grabbed = null;
    this.canvas.onpointerdown = (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      grabbed = timeAt(event);
    };
    this.canvas.onpointermove = (event) => {
      cursor = timeAt(event);
      if (grabbed !== null && event.shiftKey) show(view.map((t) => t + grabbed - cursor));
      else if (grabbed !== null) selection = [Math.min(grabbed, cursor), Math.max(grabbed, cursor)];
      plots.forEach((plot) => plot.overlay());
    };
    this.canvas.onpointerup = this.canvas.onpointercancel = () => {
      const chosen = selection && this.x(selection[1]) - this.x(selection[0]) > 4 ? selection : view;
      grabbed = selection = null;
      show(chosen);
    };
    this.canvas.onpointerleave = () => {
      cursor = null;
      plots.forEach((plot) => plot.overlay());
    };
    this.canvas.ondblclick = () => show(whole);
    this.canvas.onwheel = (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      zoom(event.deltaY > 0 ? 1.25 : 0.8, timeAt(event));
    };
  }

  x(time) {
    return MARGIN.left + ((time - view[0]) / (view[1] - view[0])) * this.width;
  }

  y(value) {
    const [low, high] = this.range;
    const share = (this.scaled(value) / 2 - low / 2) / (high / 2 - low / 2); // halves cannot overflow
    return MARGIN.top + (1 - Math.min(2, Math.max(-1, share))) * this.height;
  }

  scaled(value) {
    return this.panel.kind === "log" ? Math.log10(value) : value;
  }

  visible({ start }) {
    return [locate(start, view[0]), Math.min(locate(start, view[1]) + 1, start.length - 1)];
  }

  // The range holds all that is in view, and the bounds unless they would flatten it.
  fit() {
    let [low, high] = [Infinity, -Infinity];
    const include = (value) => {
      if (value === null || !Number.isFinite(this.scaled(value))) return;
      [low, high] = [Math.min(low, this.scaled(value)), Math.max(high, this.scaled(value))];
    };
    for (const line of this.lines) {
      const [first, last] = this.visible(line.run);
      for (let i = first; i <= last; i++) {
        include(line.low[i]);
        include(line.high[i]);
      }
    }
    const [middle, reach] = [low / 2 + high / 2, 5 * (high - low) || Infinity];
    for (const [, ...pair] of this.lines.flatMap((line) => line.bounds)) {
      pair.filter((bound) => Math.abs(bound - middle) <= reach).forEach(include);
    }
    if (low > high) [low, high] = [0, 1];
    const margin = Math.max(0.07 * high - 0.07 * low, 1e-6 * Math.abs(high)) || 1;
    this.range = [low - margin, high + margin];
  }

  // Draws into a hidden canvas, so that moving the pointer only copies a picture.
  draw() {
    const width = Math.max(this.canvas.clientWidth, 200); // it is 0 while the page is hidden
    const height = Math.max(this.canvas.clientHeight, 40);
    this.width = width - MARGIN.left - MARGIN.right;
    this.height = height - MARGIN.top - MARGIN.bottom;
    this.picture ??= document.createElement("canvas");
    for (const canvas of [this.canvas, this.picture]) {
      [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
      canvas.getContext("2d").scale(devicePixelRatio, devicePixelRatio);
    }
    const pen = this.picture.getContext("2d");
    this.fit();
    this.drawAxes(pen);
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, this.width, this.height);
    pen.clip();
    pen.lineJoin = "round";
    if (this.panel.kind === "flags") {
      this.lines.forEach((line, row) => this.drawFlags(pen, line, row));
    } else {
      this.lines.forEach((line) => this.drawBounds(pen, line));
      [...this.lines].reverse().forEach((line) => this.drawLine(pen, line));
    }
    this.overlay();
  }

  drawAxes(pen) {
    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: "#57606a" });
    Object.assign(pen, { strokeStyle: "#eaeef2", textAlign: "center", textBaseline: "middle" });
    for (const time of roundTicks(...view, Math.max(2, Math.floor(this.width / 90)))) {
      pen.strokeRect(this.x(time), MARGIN.top, 0, this.height);
      pen.fillText(`${format(time, 9)} s`, this.x(time), MARGIN.top + this.height + 11);
    }
    pen.textAlign = "right";
    if (this.panel.kind === "flags") {
      this.lines.forEach((line, row) => {
        pen.fillText(line.label, MARGIN.left - 6, MARGIN.top + 9 + 14 * row);
      });
    } else {
      const log = this.panel.kind === "log";
      const ticks = roundTicks(...this.range, 5);
      const decades = ticks.filter(Number.isInteger);
      for (const tick of log && decades.length > 1 ? decades : ticks) {
        const value = log ? 10 ** tick : tick;
        pen.strokeRect(MARGIN.left, this.y(value), this.width, 0);
        pen.fillText(format(value, log ? 2 : 7), MARGIN.left - 6, this.y(value));
      }
    }
    pen.strokeStyle = "#afb8c1";
    pen.strokeRect(MARGIN.left, MARGIN.top, this.width, this.height);
  }

  drawFlags(pen, { run, high, colour }, row) {
    const [first, last] = this.visible(run);
    pen.fillStyle = colour;
    for (let i = first; i <= last; i++) {
      if (!high[i]) continue;
      const [from, to] = [this.x(run.start[i]), this.x(run.start[i + 1] ?? run.end[i])];
      pen.fillRect(Math.min(from, to - 2), MARGIN.top + 4 + 14 * row, Math.max(2, to - from), 10);
    }
  }

  drawBounds(pen, { bounds }) {
    Object.assign(pen, { strokeStyle: LIMIT_COLOUR, lineWidth: 1 });
    pen.setLineDash(DASHES.limit);
    pen.beginPath();
    bounds.forEach(([time, ...pair], i) => {
      const [from, to] = [Math.max(time, view[0]), Math.min(bounds[i + 1]?.[0] ?? view[1], view[1])];
      for (const bound of pair.filter((value) => value !== null && from < to)) {
        pen.moveTo(this.x(from), this.y(bound));
        pen.lineTo(this.x(to), this.y(bound));
      }
    });
    pen.stroke();
  }

  // A pixel's column is a stroke from the lowest to the highest of its ticks, so no spike is lost.
  drawLine(pen, { run, low, high, colour, dashes, role, held }) {
    const [first, last] = this.visible(run);
    Object.assign(pen, { strokeStyle: colour, lineWidth: role === "main" ? 1.4 : 1 });
    pen.globalAlpha = role === "plan" ? 0.55 : 0.9;
    pen.setLineDash(dashes);
    pen.beginPath();
    let before = null;
    for (let i = first; i <= last; i++) {
      if (low[i] === null || !Number.isFinite(this.scaled(high[i]))) {
        before = null;
        continue;
      }
      const x = this.x((run.start[i] + run.end[i]) / 2);
      let [lowest, highest] = [low[i], high[i]];
      while (i < last && low[i + 1] !== null && this.x(run.end[i + 1]) < x + 0.5) {
        i++;
        [lowest, highest] = [Math.min(lowest, low[i]), Math.max(highest, high[i])];
      }
      if (before === null) pen.moveTo(x - 1, this.y(lowest));
      else if (held && run.stride === 1) pen.lineTo(x, before);
      pen.lineTo(x, this.y(lowest));
      pen.lineTo(x, this.y(highest));
      pen.lineTo(x, (before = this.y(high[i])));
    }
    pen.stroke();
  }

  overlay() {
    const pen = this.canvas.getContext("2d");
    const size = [this.canvas.clientWidth, this.canvas.clientHeight];
    pen.clearRect(0, 0, ...size);
    pen.drawImage(this.picture, 0, 0, ...size);
    const marked = selection ?? (cursor === null ? null : [cursor, cursor]);
    if (marked) {
      const [from, to] = marked.map((time) => this.x(time));
      pen.fillStyle = selection ? "#0969da22" : "#57606a";
      pen.fillRect(from, MARGIN.top, Math.max(1, to - from), this.height);
    }
    for (const { run, low, high, readout } of this.lines.filter((line) => line.readout)) {
      const i = locate(run.start, cursor);
      const text = low[i] === high[i] ? format(low[i]) : `${format(low[i])} … ${format(high[i])}`;
      readout.textContent = cursor === null || cursor > run.end.at(-1) ? "" : ` ${text}`;
    }
  }
}

function show([from, to]) {
  const span = Math.min(whole[1] - whole[0], Math.max(to - from, 1e-6 * (whole[1] - whole[0])));
  const start = Math.min(Math.max(from, whole[0]), whole[1] - span);
  view = [start, start + span];
  document.getElementById("range").textContent = `${format(view[0], 7)} s to ${format(view[1], 7)} s`;
  plots.forEach((plot) => plot.draw());
}

function zoom(factor, around = (view[0] + view[1]) / 2) {
  show(view.map((time) => around + (time - around) * factor));
}

function pan(share) {
  show(view.map((time) => time + share * (view[1] - view[0])));
}

function fillSummary() {
  const table = document.getElementById("summary");
  const heading = add(table, "tr");
  ["Run", ...Object.keys(runs[0].summary)].forEach((name) => add(heading, "th", name));
  runs.forEach((run, number) => {
    const row = add(table, "tr");
    const name = runs.length > 1 ? `${"AB"[number]}: ${run.name}` : run.name;
    add(row, "td", name).style.color = RUN_COLOURS[number];
    Object.values(run.summary).forEach((value) => add(row, "td", format(value, 7)));
    run.notes.forEach((note) => add(document.getElementById("notes"), "li", `${name}: ${note}`));
  });
}

function fillEvents() {
  const [table, filter] = ["events", "filter"].map((id) => document.getElementById(id));
  const events = runs.flatMap((run, number) => run.events.map((event) => ({ ...event, number })));
  events.sort((a, b) => a.start - b.start);
  add(filter, "option", `all (${events.length})`).value = "";
  for (const kind of new Set(events.map((event) => event.kind))) {
    const count = events.filter((event) => event.kind === kind).length;
    add(filter, "option", `${kind} (${count})`).value = kind;
  }
  filter.onchange = () => {
    table.replaceChildren();
    const heading = add(table, "tr");
    ["Time, s", "Ticks", "Event"].forEach((name) => add(heading, "th", name));
    for (const event of events.filter(({ kind }) => !filter.value || kind === filter.value)) {
      const row = add(table, "tr");
      add(row, "td", format(event.start, 7)).style.color = RUN_COLOURS[event.number];
      add(row, "td", event.ticks);
      const run = runs.length > 1 ? `${"AB"[event.number]} ` : "";
      add(row, "td", run + event.kind + (event.text ? `: ${event.text}` : ""));
      const margin = Math.max(event.end - event.start, (20 * whole[1]) / runs[event.number].start.length);
      row.tabIndex = 0;
      row.onclick = () => show([event.start - margin, event.end + margin]);
      row.onkeydown = ({ key }) => key === "Enter" && row.click();
    }
  };
  filter.onchange();
}

const plots = panels.map((panel) => new Plot(panel));
const planar = runs.filter((run) => run.above);
if (planar.length) {
  plots.push(new FromAbove(planar.filter((run) => `${run.above.names}` === `${planar[0].above.names}`)));
}
const actions = {
  "zoom-in": () => zoom(0.5),
  "zoom-out": () => zoom(2),
  earlier: () => pan(-0.5),
  later: () => pan(0.5),
  reset: () => show(whole),
};
for (const [id, action] of Object.entries(actions)) document.getElementById(id).onclick = action;
window.onresize = () => show(view);
fillSummary();
fillEvents();
show(whole);
