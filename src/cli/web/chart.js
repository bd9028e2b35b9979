// One channel's trend, with its limits and the device's events.

import { eventText, eventTone } from "./events.js";
import { Plot } from "./plot.js";
import { extent, indexAt } from "./scale.js";
import { capital, digits, element, joined, momentText, setText, valueText } from "./text.js";

const LIMIT_REACH = 5; // a limit that is more times the highest value would flatten the trend
const EVENT_PIXELS = 5, EVENTS_TOLD = 3;

export const channelTitle = (name, about) =>
  about ? capital(`${about.quantity} ${about.statistic}`.trim()) : name;

function verticalRange(trend, rules, about) {
  const data = extent(trend.low, trend.high), least = 10 ** (1 - (about?.decimals ?? 2));
  const limits = rules.map(({ y }) => y);

  if (about?.states) return { min: 0, max: about.states.length - 1 };
  if (about?.leads) {
    const near = limits.filter((y) => y <= LIMIT_REACH * data.max);
    return { min: 0, max: 1.1 * Math.max(data.max, least, ...near) };
  }
  const { min, max } = extent([data.min, data.max], limits);
  const margin = Math.max(max - min, least) / 10;
  return { min: min - margin, max: max + margin };
}

// One to a pixel is all that can be seen. The gravest come last, and so lie on top.
function marksOf(events, { min, max }) {
  const marks = new Map(), gravity = (event) => event.level ?? -1;

  for (const event of events) {
    const place = Math.round(1000 * (event.time - min) / (max - min));
    if (!marks.has(place) || gravity(event) >= gravity(marks.get(place))) marks.set(place, event);
  }
  return [...marks.values()].sort((a, b) => gravity(a) - gravity(b)).map((event) => (
    { x: event.time, colour: eventTone(event) || "soft", isFaint: !(event.level > 0) }));
}

export class Chart {
  constructor(name, about, unit, onZoom) {
    Object.assign(this, { about, unit, title: channelTitle(name, about) });
    this.plot = new Plot(onZoom);
    this.note = element("span", "note");
    this.node =
      element("figure", "", element("figcaption", "", this.title, this.note), this.plot.node);
    this.plot.show({ message: "Loading" });
  }

  // A row stands for the step that it begins, so it is drawn in the middle of that.
  show({ trend, rules, events, from, to, step }) {
    const { title } = this, x = { min: from, max: to, isTime: true };
    const limits = rules.filter(({ isFaint }) => !isFaint)
      .map(({ name, y }) => `${name.toLowerCase()} at ${y}`);

    setText(this.note, joined(this.unit, limits.join(", ")));
    if (!trend?.values.some(Number.isFinite)) {
      this.plot.show({ title, message: "No values in this period" });
      return;
    }
    const xs = trend.xs.map((time) => Math.min(time + step / 2, to));

    this.plot.show({
      title, x, rules, y: verticalRange(trend, rules, this.about), marks: marksOf(events, x),
      lines: [{ ...trend, colour: "accent", xs }],
      describe: (time, pixel) => [
        ...this.describeRow(trend, time, step),
        ...events.filter((event) => Math.abs(event.time - time) <= EVENT_PIXELS * pixel)
          .slice(-EVENTS_TOLD).map(eventText),
      ].join("\n"),
    });
  }

  // A hole has a row of its own, so a row lasts until the next, however far off that is.
  describeRow({ xs, low, values, high }, time, step) {
    const i = indexAt(xs, time + 1) - 1;
    const text = (value) => this.about?.states && !Number.isInteger(value)
      ? digits(value, 2) : valueText(value, this.about);

    if (isNaN(values[i]) || (i === xs.length - 1 && time > xs[i] + step))
      return [momentText(time), "No value"];
    return [momentText(xs[i]), `Mean ${text(values[i])} ${this.unit}`,
      `${text(low[i])} to ${text(high[i])}`];
  }
}
