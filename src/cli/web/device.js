// One device's present values.

import { AXES, ZONES, kindOf, machineState, sensorState, worstVelocity } from "./machine.js";
import { Scope } from "./scope.js";
import { decode } from "./signal.js";
import { NO_VALUE, capital, count, element, fromTemplate, joined, setChildren, setChip, setText,
  span, total, valueText, withLocalTimes } from "./text.js";

const TREND_LENGTH = 60;
const RECENT_S = 3;
const SHOWN_ELSEWHERE = ["zone", "vel_rms", "alarm"];

function showValue(node, channel, about) {
  const value = channel.value ?? null;
  const failed = channel.quality === "stale" || channel.quality === "bad";

  node.className = failed ? "warn" : "";
  setText(node, failed ? channel.quality : valueText(value, about));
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

export class DeviceCard {
  constructor(name, setup) {
    this.node = fromTemplate("device");
    this.part = (selector) => this.node.querySelector(selector);
    this.about = setup.channels;
    this.limits = setup.devices[name].zone_limits;
    this.scope = new Scope({ isLive: true });
    this.tiles = new Map();
    this.part("h2").append(name);
    this.part(".zone").after(this.scope.node);
    this.limits.forEach((limit, i) => this.part(".limits").children[i].append(limit));
  }

  update(device, waveform) {
    this.device = device;
    this.showHealth();
    this.showMachine();
    this.showZone();
    this.showFigures();
    this.showTiles();
    this.showPlots(waveform);
  }

  // Keep the card's place and its labels, and nothing that was measured.
  blank() {
    if (!this.device) return;
    const channels = Object.entries(this.device.channels)
      .map(([name, { unit }]) => [name, { unit, value: null }]);
    const { type, emulated } = this.device;
    this.update({ type, emulated, state: "unknown", channels: Object.fromEntries(channels) });
  }

  showHealth() {
    const { problem, drops } = this.device, { tone, text } = sensorState(this.device);

    setChip(this.part(".sensor"), `sensor ${tone}`, text);
    setText(this.part(".problem"), problem ?? "");
    setText(this.part(".kind"),
      joined(kindOf(this.device), total(drops) && count(total(drops), "drop")));
  }

  showMachine() {
    const { summary, cause, level } = this.device.monitor ?? {};
    const { tone, text, detail } = machineState({ ...this.device, problem: null });
    const words = cause || level === "unknown" ? withLocalTimes(summary)
      : joined(text.toLowerCase(), detail);

    this.part(".machine").className = `machine ${tone}`;
    setText(this.part(".machine"), summary ? `Machine: ${words}` : "");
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
      if (!about || about.axis || SHOWN_ELSEWHERE.includes(name)) continue;
      const tile = this.tiles.get(name) ?? this.addTile(name, channel.unit);
      tile.values = channel.quality ? [...tile.values.slice(1 - TREND_LENGTH), channel.value] : [];
      showValue(tile.node.querySelector("b"), channel, about);
      tile.node.querySelector("path")
        .setAttribute("d", trendPath(tile.values, 5 * 10 ** -about.decimals));
    }
  }

  showPlots(waveform) {
    const { state, channels } = this.device;

    this.streams ||= Boolean(waveform) || "zone" in channels;
    this.scope.node.hidden = !this.streams;
    if (!waveform) {
      this.scope.show({ message: state === "good" ? "Waiting for samples" : "No current samples" });
      return;
    }
    const { period_s, age_s, unit, axes } = waveform;
    const current = state === "good" && age_s <= Math.max(RECENT_S, 3 * period_s);

    this.scope.show({
      period_s, unit, message: current ? "" : `Not live: recorded ${span(age_s)} ago`,
      series: Object.entries(axes).map(([name, data]) => [name.at(-1), decode(data)]),
    });
  }
}
