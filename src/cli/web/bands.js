// A monitor's octave bands, beside the baseline that it has learned.

import { AXES } from "./machine.js";
import { extent } from "./scale.js";
import { NO_VALUE, element, fromTemplate, momentText, setChildren, setText, span } from "./text.js";

const MARGIN_DB = 10; // the scale moves in such steps, so that it holds still

function stateText({ state, baseline, learned_s, learn_s }) {
  if (state === "learning") return `Learning: ${span(learned_s)} of ${span(learn_s)} of running`;
  if (state === "unsuited") return "The baseline is of other settings; run sensorgw learn";
  if (!baseline) return "No baseline; sensorgw learn makes one";
  const { time, running_s } = baseline;

  return `Learned ${momentText(Date.parse(time))}, from ${span(running_s)} of running`;
}

function cell(now, learned, scale, limit) {
  const percent = (db) => `${100 * (db - scale.min) / (scale.max - scale.min)}%`;
  const bar = element("i"), mark = element("u"), change = now - learned;
  const reaches = (level) => change >= (limit?.[level] ?? Infinity);

  bar.style.width = now === undefined ? 0 : percent(now);
  mark.hidden = learned === undefined;
  mark.style.left = percent(learned);
  return element("td", reaches("alarm") ? "bad" : reaches("warning") ? "warn" : "",
    element("div", "", element("span", "bar", bar, mark),
      element("b", "", isNaN(change) ? NO_VALUE : `${change > 0 ? "+" : ""}${change.toFixed(1)}`)));
}

export class Bands {
  node = Object.assign(fromTemplate("bands"), { hidden: true });

  update({ monitor, channels }) {
    const isCurrent = channels?.vel_rms?.quality === "good";
    const now = isCurrent ? monitor?.bands : undefined;
    const learned = monitor?.state === "unsuited" ? undefined : monitor?.baseline;
    const shape = now ?? learned;

    this.node.hidden = !shape;
    if (!shape) return;
    const axes = AXES.filter((axis) => shape[axis]), edges = shape.edges_hz;
    const { min, max } =
      extent(...axes.flatMap((axis) => [now?.[axis] ?? [], learned?.[axis] ?? []]));
    const scale = {
      min: MARGIN_DB * Math.floor(min / MARGIN_DB - 0.5),
      max: MARGIN_DB * Math.ceil(max / MARGIN_DB + 0.2),
    };
    // A machine that is stopped or being learned is not held against its baseline.
    const limit = channels.change?.quality === "good" && channels.running?.value !== 0
      ? monitor.limits.find(({ channel }) => channel === "change") : undefined;

    setText(this.node.querySelector("header .note"), stateText(monitor));
    setChildren(this.node.querySelector("thead"), [element("tr", "", element("td"),
      ...axes.map((axis) => element("th", axis, axis.toUpperCase())))]);
    setChildren(this.node.querySelector("tbody"), edges.slice(1).map((top, band) =>
      element("tr", "", element("th", "", `${edges[band]}–${top} Hz`),
        ...axes.map((axis) => cell(now?.[axis]?.[band], learned?.[axis]?.[band], scale, limit)))));
  }
}
