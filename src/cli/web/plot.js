// A line plot on a canvas, which tells the values under the pointer and zooms by dragging.

import { indexAt, ticks } from "./scale.js";
import { element } from "./text.js";

const DRAG_MIN = 8; // pixels; less is a tap
const LABEL_HEIGHT = 12;

// `show` takes a picture, of which any part may be missing:
//
//   lines     { colour, xs, values }, and maybe `low` and `high` for a shade; NaN breaks them
//   x, y      { min, max, title, isTime }
//   rules     { y, colour, name, isFaint } across the plot
//   marks     { x, colour, isFaint } down it
//   peak      { x, y, text }
//   message   greys the lines, or stands in for them
//   note      leaves them as they are
//   describe  (x, x for one pixel) => what to tell at x
export class Plot {
  // `onZoom` gets { min, max } of x, or nothing for a double click.
  constructor(onZoom) {
    this.canvas = element("canvas");
    this.cursor = element("div", "cursor");
    this.readout = element("div", "readout");
    this.node = element("div", "plot", this.canvas, this.cursor, this.readout);
    this.canvas.role = "img";
    this.pen = this.canvas.getContext("2d");
    this.picture = {};
    this.listen(onZoom);
    new ResizeObserver(() => this.draw()).observe(this.node);
  }

  show(picture) {
    this.picture = picture;
    this.canvas.ariaLabel = [picture.message, picture.note, picture.y?.title ?? picture.title,
      picture.x?.title, picture.peak?.text].filter(Boolean).join("; ");
    this.draw();
  }

  listen(onZoom) {
    const { node } = this;
    const follow = (event) => {
      const x = event.clientX - node.getBoundingClientRect().left;
      this.pointer = this.box && Math.min(Math.max(x, this.box.left), this.box.right);
      this.showCursor();
    };
    const forget = () => {
      this.pointer = this.anchor = undefined;
      this.showCursor();
    };

    node.onpointermove = follow;
    node.onpointerdown = (event) => {
      follow(event);
      if (event.button !== 0) return;
      this.anchor = this.pointer;
      node.setPointerCapture(event.pointerId);
    };
    node.onpointerup = () => {
      const ends = [this.anchor, this.pointer].sort((a, b) => a - b);

      this.anchor = undefined;
      if (!this.box || !(ends[1] - ends[0] >= DRAG_MIN)) return;
      forget();
      onZoom({ min: this.fromPixel(ends[0]), max: this.fromPixel(ends[1]) });
    };
    // A finger leaves as it lifts, and would hide what it asked for.
    node.onpointerleave = (event) => event.pointerType === "touch" || forget();
    node.onpointercancel = forget;
    node.ondblclick = () => onZoom();
  }

  fromPixel(pixel) {
    const { box, picture: { x } } = this;
    return x.min + (x.max - x.min) * (pixel - box.left) / (box.right - box.left);
  }

  showCursor() {
    const { box, pointer, cursor, readout } = this, anchor = this.anchor ?? pointer;

    cursor.hidden = readout.hidden = !box || pointer === undefined;
    if (cursor.hidden) return;
    const at = this.fromPixel(pointer), onLeft = pointer > (box.left + box.right) / 2;

    Object.assign(cursor.style, {
      left: `${Math.min(anchor, pointer)}px`, width: `${Math.abs(anchor - pointer)}px`,
      top: `${box.top}px`, height: `${box.bottom - box.top}px`,
    });
    readout.textContent = this.picture.describe(at, this.fromPixel(pointer + 1) - at);
    readout.style.left = onLeft ? "" : `${pointer + 10}px`;
    readout.style.right = onLeft ? `${this.node.clientWidth - pointer + 10}px` : "";
  }

  draw() {
    const { canvas, pen, picture } = this, { clientWidth: width, clientHeight: height } = this.node;
    const style = getComputedStyle(canvas);

    canvas.width = width * devicePixelRatio;
    canvas.height = height * devicePixelRatio;
    this.box = picture.lines && width > 100 ? {
      left: picture.y.title ? 54 : 42, right: width - 17,
      top: 10, bottom: height - (picture.x.title ? 36 : 20),
    } : undefined;
    this.colour = (name) => style.getPropertyValue(`--${name}`);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.fontFamily}`;
    pen.textBaseline = "middle";
    pen.lineJoin = "round";
    if (this.box) {
      this.drawData();
    } else {
      pen.fillStyle = this.colour("well");
      pen.fillRect(0, 8, width, height);
    }
    pen.font = `600 13px ${style.fontFamily}`;
    if (picture.message)
      this.label(picture.message, width / 2, height / 2, "center", picture.lines ? "warn" : "soft");
    else if (picture.note && this.box)
      this.label(picture.note, this.box.right - 4, this.box.top + 9, "right", "warn");
    this.showCursor();
  }

  drawData() {
    const { box, pen } = this, { x, y, lines, peak, message, rules, marks } = this.picture;

    this.toX = (value) => box.left + (box.right - box.left) * (value - x.min) / (x.max - x.min);
    this.toY = (value) => box.bottom - (box.bottom - box.top) * (value - y.min) / (y.max - y.min);
    this.drawAxes(x, y);
    this.drawMarks(marks ?? []);
    pen.save();
    pen.beginPath();
    pen.rect(box.left, box.top - 1, box.right - box.left + 2, box.bottom - box.top + 2);
    pen.clip();
    for (const line of lines)
      this.drawLine(line, message ? "soft" : line.colour, message ? 0.2 : 0.9);
    pen.restore();
    this.drawRules((rules ?? []).filter((rule) => rule.y >= y.min && rule.y <= y.max));
    if (peak && !message) {
      const side = peak.x < (x.min + x.max) / 2 ? 1 : -1;
      this.label(peak.text, this.toX(peak.x) + 7 * side, this.toY(peak.y),
        side > 0 ? "left" : "right", "text");
    }
  }

  drawAxes(x, y) {
    const { box, pen, toX, toY } = this;

    for (const [value, text] of ticks(x, (box.right - box.left) / 52)) {
      this.segment("line", toX(value), box.top, toX(value), box.bottom);
      this.label(text, toX(value), box.bottom + 11, "center");
    }
    for (const [value, text] of ticks(y, (box.bottom - box.top) / 22)) {
      this.segment("line", box.left, toY(value), box.right, toY(value));
      this.label(text, box.left - 6, toY(value), "right");
    }
    this.label(x.title ?? "", (box.left + box.right) / 2, box.bottom + 28, "center");
    pen.rotate(-Math.PI / 2);
    this.label(y.title ?? "", -(box.top + box.bottom) / 2, 7, "center");
    pen.rotate(Math.PI / 2);
  }

  // Names keep clear of the newest values, on the right, and the faint ones of the others.
  drawRules(rules) {
    const { box, pen } = this, labelled = [];

    for (const { y, colour, name, isFaint } of rules) {
      const at = this.toY(y);

      pen.setLineDash(isFaint ? [2, 4] : [7, 4]);
      this.segment(colour, box.left, at, box.right, at);
      pen.setLineDash([]);
      if (labelled.some(([faint, other]) =>
        faint === isFaint && Math.abs(other - at) < LABEL_HEIGHT))
        continue;
      labelled.push([isFaint, at]);
      this.label(name, box.left + (isFaint ? 64 : 4), Math.max(at - 7, 6), "left", colour);
    }
  }

  drawMarks(marks) {
    const { box, pen } = this;

    for (const { x, colour, isFaint } of marks) {
      const at = this.toX(x);

      if (at < box.left || at > box.right) continue;
      pen.globalAlpha = 0.4;
      if (!isFaint) this.segment(colour, at, box.top, at, box.bottom);
      pen.globalAlpha = 1;
      pen.fillStyle = this.colour(colour);
      pen.fill(new Path2D(`M${at} ${box.top}l-4 -7h8z`));
    }
  }

  // The stretches of a line that are in view and have values, as [first, end) indexes.
  * stretches({ xs, values }) {
    const { min, max } = this.picture.x, end = Math.min(indexAt(xs, max) + 1, xs.length);

    for (let first = Math.max(indexAt(xs, min) - 1, 0), i = first; i <= end; i++) {
      if (i < end && Number.isFinite(values[i])) continue;
      if (i > first) yield [first, i];
      first = i + 1;
    }
  }

  // Each column of pixels keeps its lowest and highest value, so no peak is lost.
  trace(xs, values, first, end) {
    const path = [];

    for (let i = first; i < end;) {
      const at = this.toX(xs[i]);
      let low = values[i], high = low;

      for (i++; i < end && this.toX(xs[i]) < at + 0.5; i++) {
        low = Math.min(low, values[i]);
        high = Math.max(high, values[i]);
      }
      path.push([at, this.toY(low)]);
      if (high > low) path.push([at, this.toY(high)]);
    }
    return path;
  }

  drawLine(line, colour, alpha) {
    const { pen } = this;
    const follow = (points) => {
      pen.beginPath();
      pen.moveTo(...points[0]);
      for (const point of points) pen.lineTo(...point);
      pen.lineTo(points.at(-1)[0] + 0.01, points.at(-1)[1]); // a line of no length is not drawn
    };

    pen.strokeStyle = pen.fillStyle = this.colour(colour);
    pen.lineCap = "round";
    for (const [first, end] of this.stretches(line)) {
      const trace = (values) => this.trace(line.xs, values, first, end);
      const isAlone = end - first === 1; // it must be seen too, as a dot

      pen.lineWidth = isAlone ? 4 : line.low ? 1.5 : 1;
      if (line.low) {
        pen.globalAlpha = alpha / 4.5;
        follow([...trace(line.low), ...trace(line.high).reverse()]);
        pen[isAlone ? "stroke" : "fill"]();
      }
      pen.globalAlpha = alpha;
      follow(trace(line.values));
      pen.stroke();
    }
  }

  segment(colour, ...ends) {
    const [x0, y0, x1, y1] = ends.map((end) => Math.floor(end) + 0.5);

    this.pen.strokeStyle = this.colour(colour);
    this.pen.stroke(new Path2D(`M${x0} ${y0}L${x1} ${y1}`));
  }

  // With a rim, so that it can be read across a line.
  label(text, x, y, align, colour = "soft") {
    const { pen } = this;

    pen.textAlign = align;
    pen.strokeStyle = this.colour(this.box ? "card" : "well");
    pen.lineWidth = 3;
    pen.strokeText(text, x, y);
    pen.lineWidth = 1;
    pen.fillStyle = this.colour(colour);
    pen.fillText(text, x, y);
  }
}
