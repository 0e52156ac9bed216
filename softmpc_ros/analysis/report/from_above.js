// The view from above. It shows the times that the plots show, and marks the one under the pointer.
"use strict";

class FromAbove {
  constructor(shown) {
    this.shown = shown;
    const section = add(document.getElementById("above"), "section");
    const header = add(section, "header");
    const { names } = shown[0].above;
    add(header, "h2", `From ${/^z|z$/.test(names[1]) ? "the side" : "above"}: ${names.join(", ")}`);
    const closest = shown[0].above.regions.filter((region) => region.closest);
    const entries = shown.map((run) => [RUN_COLOURS[runs.indexOf(run)], "solid", run.name]);
    if (shown.some((run) => run.above.wanted.length)) entries.push([TARGET_COLOUR, "dotted", "target"]);
    entries.push(...closest.map(({ text }) => [LIMIT_COLOUR, "solid", text]));
    for (const [borderTopColor, borderTopStyle, text] of entries) {
      const entry = add(header, "span");
      Object.assign(add(entry, "i").style, { borderTopColor, borderTopStyle });
      entry.append(text);
    }
    this.canvas = add(section, "canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", "From above");
    Object.assign(this.canvas.style, { height: "380px", cursor: "default" });
  }

  inView({ t, track }) {
    return track.slice(locate(t, view[0]), locate(t, view[1]) + 2);
  }

  // Both axes have one scale, so that a circle stays round.
  draw() {
    const zoomed = view[1] - view[0] < whole[1] - whole[0];
    const points = this.shown
      .flatMap(({ above }) => this.inView(above).concat(zoomed ? [] : above.wanted))
      .filter((point) => !point.includes(null));
    this.size = [Math.max(this.canvas.clientWidth, 200), Math.max(this.canvas.clientHeight, 100)];
    this.room = [this.size[0] - MARGIN.left - MARGIN.right, this.size[1] - MARGIN.top - MARGIN.bottom];
    const ends = [0, 1].map((i) => [Math.min, Math.max].map((end) => end(...points.map((p) => p[i]))));
    this.middle = ends.map(([low, high]) => low / 2 + high / 2);
    this.unit = 1.3 * Math.max(...ends.map(([low, high], i) => (high - low) / this.room[i])) || 0.01;
    this.overlay();
  }

  at([x, y]) {
    return [
      MARGIN.left + this.room[0] / 2 + (x - this.middle[0]) / this.unit,
      MARGIN.top + this.room[1] / 2 - (y - this.middle[1]) / this.unit,
    ];
  }

  overlay() {
    [this.canvas.width, this.canvas.height] = this.size.map((side) => side * devicePixelRatio);
    const pen = this.canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    this.drawAxes(pen);
    pen.beginPath();
    pen.rect(MARGIN.left, MARGIN.top, ...this.room);
    pen.clip();
    for (const { edges, closest } of this.shown[0].above.regions) {
      edges.forEach((edge) => this.stroke(pen, edge, LIMIT_COLOUR, closest ? 1.4 : 0.3));
    }
    for (const run of this.shown) {
      const { t, track, wanted } = run.above;
      const colour = RUN_COLOURS[runs.indexOf(run)];
      this.stroke(pen, track, colour, 0.3);
      this.stroke(pen, this.inView(run.above), colour, 1.8);
      this.stroke(pen, wanted, TARGET_COLOUR, 1.2, DASHES.target);
      this.dot(pen, wanted.at(-1), TARGET_COLOUR);
      this.dot(pen, track[locate(t, cursor ?? view[1])], colour);
    }
  }

  drawAxes(pen) {
    Object.assign(pen, { font: "11px system-ui, sans-serif", fillStyle: "#57606a" });
    Object.assign(pen, { strokeStyle: "#eaeef2", textAlign: "center", textBaseline: "middle" });
    const [across, up] = this.middle.map((middle, i) => {
      const half = (this.unit * this.room[i]) / 2;
      return roundTicks(middle - half, middle + half, Math.max(2, Math.floor(this.room[i] / 60)));
    });
    for (const x of across) {
      pen.strokeRect(this.at([x, 0])[0], MARGIN.top, 0, this.room[1]);
      pen.fillText(format(x, 7), this.at([x, 0])[0], MARGIN.top + this.room[1] + 11);
    }
    pen.textAlign = "right";
    for (const y of up) {
      pen.strokeRect(MARGIN.left, this.at([0, y])[1], this.room[0], 0);
      pen.fillText(format(y, 7), MARGIN.left - 6, this.at([0, y])[1]);
    }
    pen.strokeStyle = "#afb8c1";
    pen.strokeRect(MARGIN.left, MARGIN.top, ...this.room);
  }

  stroke(pen, points, strokeStyle, lineWidth, dashes = []) {
    Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" });
    pen.setLineDash(dashes);
    pen.beginPath();
    points.filter((point) => !point.includes(null)).forEach((point) => pen.lineTo(...this.at(point)));
    pen.stroke();
  }

  dot(pen, point, colour) {
    if (!point || point.includes(null)) return;
    pen.fillStyle = colour;
    pen.beginPath();
    pen.arc(...this.at(point), 4, 0, 2 * Math.PI);
    pen.fill();
  }
}
