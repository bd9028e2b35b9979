// The summary, and a line for each machine.

import { LATE_S } from "./delivery.js";
import { DAY, MINUTE, fetchTrends } from "./history.js";
import { LEVEL_TONES, ZONES, kindOf, leadingChannel, limitsOf, machineState, sensorState }
  from "./machine.js";
import { extent } from "./scale.js";
import { NO_VALUE, byId, capital, element, fromTemplate, setChildren, setChip, setText, span,
  valueText } from "./text.js";

const TREND_STEP = 15 * MINUTE, TREND_WIDTH = DAY / TREND_STEP, TREND_HEIGHT = 20;
const TRENDS_A_MINUTE = 10; // after the first of each, so that an open page is light on a slow link
const NAMES_SHOWN = 3;

function tally(parts, state, word) {
  const working = parts.filter((part) => part.state === state).length;
  if (parts.length === 0) return ["", "None", "configured"];
  return [working === parts.length ? "" : "bad", `${working} of ${parts.length}`, word];
}

function namesOf(devices) {
  const names = devices.slice(0, NAMES_SHOWN).map(({ name }) => name).join(", ");
  return devices.length > NAMES_SHOWN ? `${names} and ${devices.length - NAMES_SHOWN} more` : names;
}

function worstMachines(devices) {
  const level = (name) =>
    [LEVEL_TONES[name], capital(name), ({ monitor }) => monitor?.level === name];
  const zone = (index) => [ZONES[index].tone, `Zone ${ZONES[index].letter}`,
    ({ channels }) => channels.zone?.value === index];
  // No machine may be called the worst for being well, while another cannot be seen.
  const unseen = ["", "Unknown", (device) => machineState(device).text === "Unknown"];
  const worstFirst = [level("alarm"), level("warning"), zone(3), zone(2), unseen, zone(1), zone(0)];

  for (const [tone, text, test] of worstFirst)
    if (devices.some(test)) return [tone, text, namesOf(devices.filter(test))];
  return null;
}

function backlogFact({ messages, oldest_age_s, problem }) {
  if (problem) return ["bad", "At risk", "the spool is failing"];
  return oldest_age_s < LATE_S ? ["", "Clear", "nothing is overdue"]
    : ["warn", messages.toLocaleString("en"), `waiting, up to ${span(oldest_age_s)}`];
}

// Without a status it shows no value. `devices` are worst first.
export function showSummary(status, devices) {
  const facts = status ? [worstMachines(devices), tally(devices, "good", "working"),
    tally(status.links, "connected", "connected"), backlogFact(status.backlog)] : [];

  setChildren(byId("summary"), ["Worst machine", "Sensors", "Links", "Backlog"].map((title, i) => {
    const [tone, value, note] = facts[i] ?? ["", NO_VALUE, ""];
    return element("div", tone, element("dt", "", title),
      element("dd", "", element("b", "", value), " ", element("span", "note", note)));
  }));
}

class Line {
  constructor(name, setup) {
    this.setup = setup;
    this.node = fromTemplate("line");
    this.part = (selector) => this.node.querySelector(selector);
    this.node.href = `#${new URLSearchParams({ device: name })}`;
    this.part(".name b").append(name);
  }

  update(device) {
    const machine = machineState(device), sensor = sensorState(device);
    const zone = ZONES[device.channels.zone?.value];
    const name = leadingChannel(Object.keys(device.channels)), channel = device.channels[name];

    this.device = device;
    this.channel = name;
    this.node.className = `line is-${machine.tone}`;
    setText(this.part(".name .note"), kindOf(device));
    setChip(this.part(".condition .chip"), machine.tone, machine.text);
    setText(this.part(".condition .note"), machine.detail);
    this.part(".condition").title = machine.detail;
    this.part(".badge").className = `badge ${zone?.tone ?? ""}`;
    setText(this.part(".badge"), zone?.letter ?? "");
    this.part(".reading").title = zone ? `Zone ${zone.letter}: ${zone.meaning}` : name ?? "";
    setText(this.part(".reading b"), valueText(channel?.value ?? null, this.setup.channels[name]));
    setText(this.part(".reading .note"), channel?.unit ?? "");
    setChip(this.part(".sensor"), `sensor ${sensor.tone}`, sensor.brief);
  }

  blank() {
    if (this.device)
      this.update({ ...this.device, state: "", channels: {}, monitor: null, problem: null });
    this.showTrend();
    this.askedAt = undefined;
  }

  async loadTrend(now) {
    const { channel } = this;
    const query = { device: this.device.name, channels: channel, from: now - DAY, to: now,
      step: TREND_STEP / 1000 };

    this.askedAt = performance.now();
    this.askedFor = channel;
    // The device's own view gives the reason for a failure.
    const trend = await fetchTrends(query).then((trends) => trends.get(channel), () => undefined);
    if (channel === this.channel) this.showTrend(trend, now);
  }

  // Vibration is drawn from zero up to its first limit, so that a quiet machine looks quiet.
  showTrend({ xs, values } = { xs: [], values: [] }, now) {
    const { min, max } = extent(values), about = this.setup.channels[this.channel];
    const limits = max >= min ? limitsOf(this.channel, this.device, this.setup) : [];
    const limit = limits.find(({ colour }) => colour === "warn")?.y;
    const margin = 10 ** (1 - (about?.decimals ?? 0));
    const { min: bottom, max: top } =
      extent(about?.leads ? [0, max, margin] : [min - margin, max + margin], [limit]);
    const toY = (value) => (TREND_HEIGHT * (top - value) / (top - bottom)).toFixed(1);
    const point = (value, i) => isNaN(value) ? "" : `${isNaN(values[i - 1]) ? "M" : "L"}${
      Math.max(TREND_WIDTH + (xs[i] - now) / TREND_STEP, 0).toFixed(1)} ${toY(value)}h0`;

    this.part(".mean").setAttribute("d", Array.from(values, point).join(""));
    this.part(".limit")
      .setAttribute("d", limit === undefined ? "" : `M0 ${toY(limit)}H${TREND_WIDTH}`);
    this.part("svg").ariaLabel = max >= min
      ? `Last 24 hours: ${valueText(min, about)} to ${valueText(max, about)}` : "No trend";
  }
}

export class Overview {
  constructor(setup) {
    this.hasHistory = setup.history;
    this.lines = new Map(Object.keys(setup.devices).map((name) => [name, new Line(name, setup)]));
    byId("lines").replaceChildren();
    byId("devices").classList.toggle("lacks-history", !setup.history);
    byId("no-devices").hidden = this.lines.size > 0;
    byId("no-history").hidden = setup.history || this.lines.size < 2;
  }

  // Only lines that are out of place move, so that the others keep the focus.
  update(devices, now) {
    const list = byId("lines");

    devices.forEach((device, i) => {
      const line = this.lines.get(device.name);

      line.update(device);
      if (list.children[i] !== line.node) list.insertBefore(line.node, list.children[i] ?? null);
    });
    if (this.hasHistory)
      this.loading ??= this.loadTrends(devices, now).finally(() => this.loading = null);
  }

  async loadTrends(devices, now) {
    const period = MINUTE * Math.max(1, devices.length / TRENDS_A_MINUTE);

    for (const line of devices.map(({ name }) => this.lines.get(name)))
      if (line.channel && !byId("devices").hidden
          && (line.askedFor !== line.channel || !(performance.now() - line.askedAt < period)))
        await line.loadTrend(now);
  }

  blank() {
    for (const line of this.lines.values()) line.blank();
  }
}
