// A waveform beside its spectrum, live or from a capture.

import { AXES } from "./machine.js";
import { Plot } from "./plot.js";
import { extent, indexAt, roundUp } from "./scale.js";
import { longestUnbroken, spectrum, withoutMean } from "./signal.js";
import { NO_VALUE, button, digits, element, fromTemplate, joined, secondText, setText }
  from "./text.js";

const ROWS_MIN = 16; // that are worth drawing, and that a zoom keeps
const LIVE_ROWS = 128, LIVE_S = 0.25; // whichever is more; beyond it, cycles run together
const SPECTRA = {
  "g": { title: "Amplitude (g)", help: "Acceleration, as peaks" },
  "mm/s": { title: "Velocity (mm/s RMS)", help: "Velocity, as RMS" },
};

const within = ({ xs, values }, { min, max }) =>
  values.subarray(indexAt(xs, min), indexAt(xs, max) + 1);

function highestPeak(lines, range, unit) {
  let peak = null;

  for (const { xs, values } of lines)
    for (let i = indexAt(xs, range.min); xs[i] <= range.max; i++)
      if (values[i] > (peak?.y ?? 0)) peak = { x: xs[i], y: values[i] };
  return peak && { ...peak, text: `${digits(peak.x, 3)} Hz, ${digits(peak.y, 2)} ${unit}` };
}

// The largest value within two pixels is told, since a peak is hard to hit.
const describer = (lines, xUnit, unit) => (x, pixel) => [
  `${digits(x, 4)} ${xUnit}`,
  ...lines.map((line) => {
    const { min, max } = extent(within(line, { min: x - 2 * pixel, max: x + 2 * pixel }));
    const text = min <= max ? `${digits(-min > max ? min : max, 3)} ${unit}` : NO_VALUE;
    return `${line.colour.toUpperCase()}: ${text}`;
  }),
].join("\n");

// One plot, with its zoom and a scale that holds still enough to be read.
class Pane {
  constructor(figure, redraw) {
    this.figure = figure;
    this.redraw = redraw;
    this.top = 0;
    this.plot = new Plot((range) => this.zoomTo(range));
    this.in = button("+", "Zoom in, or drag across the plot", () => this.zoomIn());
    this.out = button("−", "Zoom out", () => this.zoomOut());
    figure.firstElementChild.after(this.plot.node);
  }

  addTools(...tools) {
    this.figure.querySelector(".tools")
      .append(...tools, element("span", "group", this.out, this.in));
  }

  zoomTo(range) {
    this.zoom = range;
    this.top = 0;
    this.redraw();
  }

  zoomAround(middle, width) {
    this.zoomTo({ min: middle - width / 2, max: middle + width / 2 });
  }

  zoomIn() {
    const { x, peak } = this.plot.picture;
    this.zoomAround(peak?.x ?? (x.min + x.max) / 2, (x.max - x.min) / 2);
  }

  zoomOut() {
    this.zoomAround((this.zoom.min + this.zoom.max) / 2, 2 * (this.zoom.max - this.zoom.min));
  }

  // The part of 0 to `whole` that is in view, at least `least` wide.
  range(whole, least) {
    const width = this.zoom ? Math.max(this.zoom.max - this.zoom.min, least) : whole;
    const min = this.zoom ? Math.max(Math.min(this.zoom.min, whole - width), 0) : 0;

    this.zoom = width < 0.999 * whole ? { min, max: min + width } : undefined;
    this.in.disabled = width <= 1.001 * least;
    this.out.disabled = !this.zoom;
    return this.zoom ?? { min: 0, max: whole };
  }

  show(picture, note) {
    const { min, max } = extent(...picture.lines.map((line) => within(line, picture.x)));
    const highest = Math.max(-min, max, 1e-4);

    if (highest > this.top / 1.05 || highest < this.top / 2.5)
      this.top = roundUp(1.15 * highest, [1, 1.5, 2, 3, 4, 6, 8, 10]);
    this.plot.show({
      ...picture, y: { ...picture.y, min: picture.y.isSigned ? -this.top : 0, max: this.top },
    });
    setText(this.figure.lastElementChild, note);
  }

  showNothing(message) {
    this.in.disabled = this.out.disabled = true;
    this.plot.show({ message });
    setText(this.figure.lastElementChild, "\u00a0");
  }
}

export class Scope {
  constructor({ isLive }) {
    this.isLive = isLive;
    this.node = fromTemplate("scope");
    [this.wave, this.tones] =
      [...this.node.children].map((figure) => new Pane(figure, () => this.draw()));
    this.hiddenAxes = new Set();
    this.pause = button("Pause", "Hold these samples", () => this.togglePause());
    this.pause.hidden = !isLive;
    this.unitButtons = Object.entries(SPECTRA).map(([unit, { help }]) => button(unit, help, () => {
      this.unit = unit;
      this.tones.zoomTo(this.tones.zoom);
    }));
    this.wave.addTools(element("span", "group", ...AXES.map((axis) => this.axisButton(axis))));
    this.tones.addTools(this.pause, element("span", "group", ...this.unitButtons));
  }

  axisButton(axis) {
    const made = button(axis.toUpperCase(), `Show or hide the ${axis.toUpperCase()} axis`, () => {
      if (!this.hiddenAxes.delete(axis)) this.hiddenAxes.add(axis);
      made.ariaPressed = String(!this.hiddenAxes.has(axis));
      this.draw();
    });

    return Object.assign(made, { className: `axis ${axis}`, ariaPressed: "true" });
  }

  togglePause() {
    this.held = this.held ? undefined
      : { ...this.latest, note: `Paused at ${secondText(Date.now())}` };
    this.pause.ariaPressed = String(Boolean(this.held));
    setText(this.pause, this.held ? "Resume" : "Pause");
    this.draw();
  }

  // { series: [[axis, samples]], period_s, unit }, and maybe a `message` and an event's `mark_s`.
  show(samples) {
    this.latest = samples;
    if (!this.held) this.draw();
  }

  draw() {
    const samples = this.held ?? this.latest, rows = samples.series?.[0]?.[1].length ?? 0;
    const unit = this.unit ?? samples.unit ?? "g";

    for (const made of this.unitButtons) made.ariaPressed = String(made.textContent === unit);
    this.pause.disabled = rows < ROWS_MIN;
    if (rows < ROWS_MIN) {
      for (const pane of [this.wave, this.tones])
        pane.showNothing(samples.message || "Waiting for samples");
      return;
    }
    const series = samples.series.filter(([axis]) => !this.hiddenAxes.has(axis));
    const inView = this.drawWave(samples, series, rows);

    this.drawTones(samples, this.isLive ? series : inView, unit);
  }

  // Returns the series as far as they are in view.
  drawWave({ period_s, unit, message, note, mark_s }, series, rows) {
    const shown =
      this.isLive ? Math.min(rows, Math.max(LIVE_ROWS, Math.round(LIVE_S / period_s))) : rows;
    const [scale, timeUnit] = shown * period_s < 2 ? [1000, "ms"] : [1, "s"];
    const xs = Float64Array.from({ length: shown }, (_, i) => scale * period_s * i);
    const lines = series.map(([colour, values]) =>
      ({ colour, xs, values: withoutMean(values).slice(-shown) }));
    const range = this.wave.range(xs.at(-1), ROWS_MIN * xs[1]);

    this.wave.show({
      message, note, lines, describe: describer(lines, timeUnit, unit),
      marks: mark_s === undefined ? [] : [{ x: scale * mark_s, colour: "bad" }],
      x: { ...range, title: `Time (${timeUnit})` },
      y: { title: `${unit === "g" ? "Acceleration" : "Velocity"} (${unit})`, isSigned: true },
    }, `${digits(1 / period_s, 3)} samples/s, mean removed`);
    return lines.map((line) => [line.colour, within(line, range)]);
  }

  drawTones({ period_s, unit, message, note }, series, shownUnit) {
    const sound = series.map(([colour, values]) => [colour, longestUnbroken(values)])
      .filter(([, values]) => values.length >= ROWS_MIN);
    const lines = sound.map(([colour, values]) =>
      ({ colour, ...spectrum(values, period_s, unit, shownUnit) }));
    const span_s = period_s * Math.min(...sound.map(([, values]) => values.length));
    const range = this.tones.range(0.5 / period_s, 4 / span_s || 1);
    const source = `Of ${digits(span_s, 2)} s${this.isLive ? "" : " of the waveform in view"}`;

    this.tones.show({
      message, note, lines, describe: describer(lines, "Hz", shownUnit),
      peak: highestPeak(lines, range, shownUnit),
      x: { ...range, title: "Frequency (Hz)" }, y: { title: SPECTRA[shownUnit].title },
    }, sound.length ? joined(source, `resolution ${digits(1 / span_s, 2)} Hz`) : "\u00a0");
  }
}
