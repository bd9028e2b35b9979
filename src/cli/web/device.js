// One device's card.

import { Plot, decode, spectrum, withoutMean } from "./plot.js";
import { NO_VALUE, capital, count, digits, element, fromTemplate, setChildren, setChip, setText,
  span, total } from "./text.js";

const AXES = ["x", "y", "z"];
const TYPES = { ciss: "Bosch CISS", beanair: "Beanair Wilow", vsew: "VSEW_mk4" };
const TREND_LENGTH = 60;
const ROWS_MIN = 16; // of a waveform that is worth drawing
const SHOWN_ROWS = 128, SHOWN_S = 0.25; // whichever is more; beyond it, cycles run together
const RECENT_S = 3;

export const ZONES = [
  { letter: "A", tone: "good", meaning: "Good" },
  { letter: "B", tone: "fair", meaning: "Acceptable" },
  { letter: "C", tone: "warn", meaning: "Unsatisfactory" },
  { letter: "D", tone: "bad", meaning: "Unacceptable" },
];

export const LEVEL_TONES = { alarm: "bad", warning: "warn" };

export const worstVelocity = ({ channels }) =>
  Math.max(...AXES.map((axis) => channels[`vel_${axis}_rms`]?.value ?? 0));

// The daemon gives no number for a value that is not good, so none can be shown.
function showValue(node, channel, about) {
  const value = channel.value ?? null;
  const failed = channel.quality === "stale" || channel.quality === "bad";

  node.className = failed ? "warn" : "";
  if (value === null) setText(node, failed ? channel.quality : NO_VALUE);
  else setText(node, about.states?.[value] ?? value.toFixed(about.decimals));
}

// A figure with a unit of its own, such as a crest factor, says enough without its quantity.
const titleOf = ({ family, statistic, own_unit, states }) =>
  own_unit && !states ? capital(statistic) : `${family} ${statistic}`;

function trendPath(values, leastRange) {
  const good = values.filter((value) => value !== null);
  const low = Math.min(...good), high = Math.max(...good), range = Math.max(high - low, leastRange);
  const step = (TREND_LENGTH - 1) / Math.max(values.length - 1, 10);

  return values.map((value, i) => {
    if (value === null) return "";
    const x = TREND_LENGTH - 1 - step * (values.length - 1 - i);
    const y = 10 - 20 * (value - (low + high) / 2) / range;
    return `${(values[i - 1] ?? null) === null ? "M" : "L"}${x.toFixed(1)} ${y.toFixed(1)}h0`;
  }).join("");
}

function highestPeak(lines, unit, maxHz) {
  let mark = null;
  for (const { values } of lines)
    values.forEach((y, i) => {
      if (y > (mark?.y ?? 0)) mark = { x: maxHz * i / (values.length - 1), y };
    });
  return mark && { ...mark, text: `${digits(mark.x, 3)} Hz, ${digits(mark.y, 2)} ${unit}` };
}

export class DeviceCard {
  constructor(name, setup) {
    this.node = fromTemplate("device");
    this.part = (selector) => this.node.querySelector(selector);
    this.about = setup.channels;
    this.limits = setup.devices[name].zone_limits;
    this.plots = [...this.node.querySelectorAll("canvas")].map((canvas) => new Plot(canvas));
    this.hiddenAxes = new Set();
    this.tiles = new Map();
    this.part("h2").append(name);
    this.part(".axes").append(...AXES.map((axis) => this.axisButton(axis)));
    this.limits.forEach((limit, i) => this.part(".limits").children[i].append(limit));
  }

  axisButton(axis) {
    const button = element("button", axis, axis.toUpperCase());
    button.ariaPressed = "true";
    button.title = `Show or hide the ${axis.toUpperCase()} axis`;
    button.onclick = () => {
      if (!this.hiddenAxes.delete(axis)) this.hiddenAxes.add(axis);
      button.ariaPressed = String(!this.hiddenAxes.has(axis));
      this.showPlots();
    };
    return button;
  }

  update(device, waveform) {
    this.device = device;
    this.waveform = waveform;
    this.showHealth();
    this.showMachine();
    this.showZone();
    this.showFigures();
    this.showTiles();
    this.showPlots();
  }

  // Keep the card's place and its labels, and nothing that was measured.
  blank() {
    const channels = Object.entries(this.device.channels)
      .map(([name, { unit }]) => [name, { unit, value: null }]);
    const { type, emulated } = this.device;
    this.update({ type, emulated, state: "unknown", channels: Object.fromEntries(channels) });
  }

  showHealth() {
    const { type, emulated, state, age_s, problem, drops } = this.device;
    const [tone, text] = {
      good: ["good", age_s > RECENT_S ? `Good, ${span(age_s)} ago` : "Good"],
      stale: ["bad", `Stale, last value ${span(age_s)} ago`],
      bad: ["bad", "Sensor fault"],
      waiting: ["warn", "No data yet"],
    }[state] ?? ["", capital(state)];

    setChip(this.part(".chip"), tone, text);
    setText(this.part(".problem"), problem ?? "");
    setText(this.part(".kind"), [TYPES[type] ?? type, emulated && "emulated",
      total(drops) && count(total(drops), "drop")].filter(Boolean).join(" · "));
  }

  showMachine() {
    const { level, summary, state, learned_s, learn_s } = this.device.monitor ?? {};
    const learning = state === "learning" && `learning: ${span(learned_s)} of ${span(learn_s)}`;

    this.part(".machine").className = `machine ${LEVEL_TONES[level] ?? ""}`;
    setText(this.part(".machine"),
      [summary && `Machine: ${summary}`, learning].filter(Boolean).join(" · "));
  }

  showZone() {
    const { channels } = this.device, index = channels.zone?.value, zone = ZONES[index];
    const worst = worstVelocity(this.device);
    const [low, high] = [0, ...this.limits, 2 * this.limits[2]].slice(index);
    const marker = this.part(".scale u");

    this.part(".zone").hidden = !channels.zone;
    this.part(".zone").className = `zone ${zone?.tone ?? ""}`;
    setText(this.part(".letter"), zone?.letter ?? NO_VALUE);
    setText(this.part(".meaning"),
      zone ? `Zone ${zone.letter}: ${zone.meaning}` : "Vibration zone");
    setText(this.part(".worst"),
      zone ? `${worst.toFixed(2)} mm/s RMS on the worst axis` : "No current result");
    this.node.querySelectorAll(".scale i").forEach((bar, i) =>
      bar.classList.toggle("on", i === index));
    marker.hidden = !zone;
    marker.style.left = `${25 * (index + Math.min((worst - low) / (high - low), 1))}%`;
  }

  // Channels of an axis, three to a row.
  showFigures() {
    const rows = new Map();

    for (const [name, channel] of Object.entries(this.device.channels)) {
      const { axis, family, statistic } = this.about[name] ?? {};
      const key = family + statistic;
      if (!axis) continue;
      if (!rows.has(key))
        rows.set(key, element("tr", "",
          element("th", "", titleOf(this.about[name]), " ",
            element("span", "note", channel.unit)),
          ...AXES.map(() => element("td"))));
      showValue(rows.get(key).children[1 + AXES.indexOf(axis)], channel, this.about[name]);
    }
    this.part(".figures").hidden = rows.size === 0;
    setChildren(this.part(".figures tbody"), [...rows.values()]);
  }

  addTile(name, unit) {
    const tile = { node: fromTemplate("tile"), values: [] };
    tile.node.querySelector("dt").append(titleOf(this.about[name]));
    tile.node.querySelector(".note").append(unit);
    this.part(".tiles").append(tile.node);
    this.tiles.set(name, tile);
    return tile;
  }

  // The other channels, each with its last minute.
  showTiles() {
    for (const [name, channel] of Object.entries(this.device.channels)) {
      const about = this.about[name];
      if (!about || about.axis || name === "zone") continue;
      const tile = this.tiles.get(name) ?? this.addTile(name, channel.unit);
      tile.values = channel.quality ? [...tile.values.slice(1 - TREND_LENGTH), channel.value] : [];
      showValue(tile.node.querySelector("b"), channel, about);
      tile.node.querySelector("path")
        .setAttribute("d", trendPath(tile.values, 5 * 10 ** -about.decimals));
    }
  }

  showPlots() {
    const { waveform, device } = this, plots = this.part(".plots");
    const series = Object.entries(waveform?.axes ?? {})
      .map(([name, data]) => ({ colour: name.at(-1), values: withoutMean(decode(data)) }));
    const enough = series[0]?.values.length >= ROWS_MIN;
    const message = device.state === "good" ? "Waiting for samples" : "No current samples";

    this.streams ||= enough || "zone" in device.channels;
    plots.hidden = !this.streams;
    setText(this.part(".plots .note"),
      enough ? `${digits(1 / waveform.period_s, 3)} samples/s, mean removed` : "");
    if (enough)
      this.plot(series);
    else
      for (const plot of this.plots) plot.show({ message });
  }

  plot(series) {
    const lines = series.filter(({ colour }) => !this.hiddenAxes.has(colour));
    const rows = series[0].values.length;
    const { period_s, age_s, unit } = this.waveform, maxHz = 0.5 / period_s;
    const current = this.device.state === "good" && age_s <= Math.max(RECENT_S, 3 * period_s);
    const message = current ? "" : `Not live: recorded ${span(age_s)} ago`;
    const spectra = lines.map(({ colour, values }) => ({ colour, values: spectrum(values) }));
    const shown = Math.min(rows, Math.max(SHOWN_ROWS, Math.round(SHOWN_S / period_s)));
    const [scale, timeUnit] = shown * period_s < 2 ? [1000, "ms"] : [1, "s"];

    this.plots[0].show({
      message,
      lines: lines.map(({ colour, values }) => ({ colour, values: values.slice(-shown) })),
      x: { min: 0, max: scale * period_s * (shown - 1), title: `Time (${timeUnit})` },
      y: { title: `${unit === "g" ? "Acceleration" : "Velocity"} (${unit})`, signed: true },
    });
    this.plots[1].show({
      message, lines: spectra, mark: highestPeak(spectra, unit, maxHz),
      x: { min: 0, max: maxHz, title: "Frequency (Hz)" },
      y: { title: `Amplitude (${unit})` },
    });
  }
}
