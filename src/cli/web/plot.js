// The spectrum of a waveform, and line plots on a canvas.

import { digits } from "./text.js";

const MARGIN = { left: 54, right: 17, top: 8, bottom: 36 };
const PADDING = 4; // times the samples, so that no tone loses height between two bins

export function decode(base64) {
  const bytes = new DataView(Uint8Array.from(atob(base64), (c) => c.charCodeAt(0)).buffer);
  return Float64Array.from({ length: bytes.byteLength / 4 }, (_, i) =>
    bytes.getFloat32(4 * i, true));
}

// Gravity would otherwise flatten the vibration.
export function withoutMean(samples) {
  const good = samples.filter(Number.isFinite);
  const mean = good.reduce((a, b) => a + b, 0) / good.length;
  return samples.map((value) => value - mean);
}

// An FFT in place, which leaves its results at bit-reversed indices.
function transform(re, im) {
  for (let half = re.length / 2; half >= 1; half /= 2)
    for (let k = 0; k < half; k++) {
      const cos = Math.cos(Math.PI * k / half), sin = -Math.sin(Math.PI * k / half);
      for (let a = k, b = k + half; a < re.length; a += 2 * half, b += 2 * half) {
        const dre = re[a] - re[b], dim = im[a] - im[b];
        re[a] += re[b];
        im[a] += im[b];
        re[b] = dre * cos - dim * sin;
        im[b] = dre * sin + dim * cos;
      }
    }
}

function reversed(index, length) {
  let result = 0;
  for (let bit = 1; bit < length; bit *= 2) result = 2 * result + (index & bit ? 1 : 0);
  return result;
}

// Amplitudes from 0 Hz to half the rate, under a Hann window. One bad sample makes them all NaN.
export function spectrum(samples) {
  const length = PADDING * 2 ** Math.ceil(Math.log2(samples.length));
  const re = new Float64Array(length), im = new Float64Array(length);
  samples.forEach((value, i) => {
    re[i] = value * (1 - Math.cos(2 * Math.PI * i / samples.length));
  });
  transform(re, im);
  return Float64Array.from({ length: length / 2 + 1 }, (_, bin) => {
    const i = reversed(bin, length);
    return 2 * Math.hypot(re[i], im[i]) / samples.length;
  });
}

// The lowest of 1, 2, 5, 10, ... times a power of ten that is `least` or more.
function roundUp(least, steps = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * (steps.find((step) => step * power >= least) ?? 10);
}

function ticks({ min, max }, most) {
  const step = roundUp((max - min) / Math.max(most, 1)), values = [];
  for (let i = Math.ceil(min / step - 1e-6); i <= max / step + 0.02; i++) values.push(i * step);
  return values;
}

export class Plot {
  constructor(canvas) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d");
    this.top = 0;
    this.picture = {};
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  // `picture` has `lines` of { colour, values } that span `x` = { min, max, title }, with `y` =
  // { title, signed } and maybe a `mark` = { x, y, text }. A `message` greys or replaces them.
  show(picture) {
    const highest = (picture.lines ?? []).reduce((top, line) =>
      line.values.reduce((a, value) => Math.abs(value) > a ? Math.abs(value) : a, top), 1e-4);

    // A scale that changed with every picture could not be read.
    if (picture.lines && (highest > this.top / 1.05 || highest < this.top / 2.5))
      this.top = roundUp(1.15 * highest, [1, 1.5, 2, 3, 4, 6, 8, 10]);
    this.picture = picture;
    this.canvas.ariaLabel = [picture.message, picture.y?.title, picture.x?.title,
      picture.mark?.text].filter(Boolean).join("; ");
    this.draw();
  }

  draw() {
    const { canvas, pen, picture } = this, { clientWidth: width, clientHeight: height } = canvas;
    const style = getComputedStyle(canvas);

    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    if (width <= MARGIN.left + MARGIN.right) return;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    if (picture.lines) {
      this.drawData({
        left: MARGIN.left, right: width - MARGIN.right,
        top: MARGIN.top, bottom: height - MARGIN.bottom,
      });
    } else {
      pen.fillStyle = this.colour("well");
      pen.fillRect(0, MARGIN.top, width, height);
    }
    pen.font = `600 13px ${style.fontFamily}`;
    if (picture.message)
      this.label(picture.message, width / 2, height / 2, "center", picture.lines ? "warn" : "soft");
  }

  drawData(box) {
    const { x, lines, mark, message } = this.picture;
    const y = { ...this.picture.y, min: this.picture.y.signed ? -this.top : 0, max: this.top };
    const toX = (value) => box.left + (box.right - box.left) * (value - x.min) / (x.max - x.min);
    const toY = (value) => box.bottom - (box.bottom - box.top) * (value - y.min) / (y.max - y.min);

    for (const value of ticks(x, (box.right - box.left) / 48)) {
      this.stroke("line", [toX(value), toX(value)], [box.top, box.bottom]);
      this.label(digits(value, 6), toX(value), box.bottom + 11, "center");
    }
    for (const value of ticks(y, (box.bottom - box.top) / 22)) {
      this.stroke("line", [box.left, box.right], [toY(value), toY(value)]);
      this.label(digits(value, 6), box.left - 6, toY(value), "right");
    }
    this.label(x.title, (box.left + box.right) / 2, box.bottom + 28, "center");
    this.pen.rotate(-Math.PI / 2);
    this.label(y.title, -(box.top + box.bottom) / 2, 7, "center");
    this.pen.rotate(Math.PI / 2);

    this.pen.globalAlpha = message ? 0.2 : 0.85;
    for (const { colour, values } of lines) {
      const step = (x.max - x.min) / (values.length - 1);
      this.stroke(message ? "soft" : colour, values.map((_, i) => toX(x.min + i * step)),
        values.map(toY));
    }
    this.pen.globalAlpha = 1;
    if (mark && !message) {
      const side = mark.x < (x.min + x.max) / 2 ? 1 : -1;
      this.label(mark.text, toX(mark.x) + 7 * side, toY(mark.y), side > 0 ? "left" : "right",
        "text");
    }
  }

  // The line breaks where a value is NaN.
  stroke(colour, xs, ys) {
    this.pen.strokeStyle = this.colour(colour);
    this.pen.lineJoin = "bevel";
    this.pen.beginPath();
    ys.forEach((y, i) => this.pen[Number.isFinite(ys[i - 1]) ? "lineTo" : "moveTo"](xs[i], y));
    this.pen.stroke();
  }

  label(text, x, y, align, colour = "soft") {
    this.pen.textAlign = align;
    this.pen.fillStyle = this.colour(colour);
    this.pen.fillText(text, x, y);
  }
}
