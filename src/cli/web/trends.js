// A device's trends and events over the period that the reader has chosen.

import { Chart, channelTitle } from "./chart.js";
import { offerDownload } from "./events.js";
import { DAY, HOUR, MINUTE, fetchEvents, fetchTrends } from "./history.js";
import { leadingChannel, limitsOf } from "./machine.js";
import { button, capital, element, fromTemplate, momentText, setChildren, setText, zoneText }
  from "./text.js";

const SPANS = { Hour: HOUR, Day: DAY, Week: 7 * DAY, Year: 365 * DAY };
const STEPS = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440]
  .map((minutes) => minutes * MINUTE);
const ROWS_MAX = 400;
const SPAN_MIN = 10 * MINUTE;
const CHARTS_AT_FIRST = 5;
const REFRESH_MIN = MINUTE / 3, REFRESH_MAX = 10 * MINUTE;

const stepOf = (span) => STEPS.find((step) => span / step <= ROWS_MAX) ?? STEPS.at(-1);

export class Trends {
  span = DAY;
  end = undefined; // follows the present
  charts = new Map();
  added = [];

  constructor(setup, eventList) {
    Object.assign(this, { setup, eventList, node: fromTemplate("trends") });
    this.part = (selector) => this.node.querySelector(selector);
    this.spanButtons = Object.entries(SPANS).map(([name, span]) =>
      button(name, `The last ${name.toLowerCase()}`, () => this.choose(span)));
    this.later = button("›", "Later", () => this.move(1));
    this.part(".spans").append(...this.spanButtons);
    this.part(".moves").append(button("‹", "Earlier", () => this.move(-1)), this.later);
    this.part("select").onchange = ({ target }) => {
      this.added.push(target.value);
      this.load();
    };
  }

  // `now` is by the gateway's clock, as its history is.
  update(device, now) {
    const news = JSON.stringify([device.state, device.monitor?.level, device.monitor?.state]);
    const isOld = performance.now() - this.askedAt > this.refreshPeriod();

    Object.assign(this, { device, now });
    if (this.isLoading || (news === this.news && !isOld)) return;
    this.news = news;
    this.load();
  }

  refreshPeriod() {
    if (this.hasFailed) return REFRESH_MIN;
    if (this.end !== undefined) return Infinity;
    return Math.min(Math.max(stepOf(this.span) / 10, REFRESH_MIN), REFRESH_MAX);
  }

  // What is drawn is history and stays true, but it is asked for again once the daemon is back.
  blank() {
    this.news = undefined;
  }

  choose(span, end) {
    this.isChosen = true;
    this.span = Math.round(Math.max(span, SPAN_MIN));
    this.end = end < this.now ? Math.round(end) : undefined;
    this.part(".charts").classList.add("is-outdated");
    this.load();
  }

  move(halves) {
    this.choose(this.span, (this.end ?? this.now) + halves * this.span / 2);
  }

  zoom(range) {
    if (range) this.choose(range.max - range.min, range.max);
    else this.choose(Object.values(SPANS).find((span) => span > this.span) ?? this.span);
  }

  // What it is judged by, or else the first few; and what the reader has added.
  chooseChannels(kept) {
    const judged = (this.device.monitor?.limits ?? []).map(({ channel }) => channel);
    const telling = [leadingChannel(kept), ...judged, "temp"].filter((name) => kept.includes(name));

    return [...new Set([...[...new Set(telling)].slice(0, CHARTS_AT_FIRST), ...this.added])];
  }

  async fetch(period) {
    const { device, to } = period;
    const kept = [...(await fetchTrends({ device, from: to - MINUTE, to })).keys()];
    const channels = this.chooseChannels(kept);
    const query = { ...period, step: stepOf(this.span) / 1000, channels };

    return { kept, query, trends: channels.length ? await fetchTrends(query) : new Map() };
  }

  async load() {
    if (!this.device) return;
    const to = this.end ?? this.now;
    const period = { device: this.device.name, from: to - this.span, to };
    const turn = this.turn = {};

    this.isLoading = true;
    for (const made of this.spanButtons)
      made.ariaPressed = String(SPANS[made.textContent] === this.span);
    this.later.disabled = this.end === undefined;
    const [trends, events] = await Promise.allSettled([this.fetch(period), fetchEvents(period)]);

    if (turn !== this.turn) return;
    this.isLoading = false;
    this.askedAt = performance.now();
    this.hasFailed = !trends.value || !events.value;
    this.eventList.show(events.value, period, capital(events.reason?.message ?? ""));
    setText(this.part(".period"),
      `${momentText(period.from)} to ${momentText(to)} ${zoneText(to)}`);
    setText(this.part(".problem"), trends.reason ? capital(trends.reason.message)
      : trends.value.kept.length ? capital(trends.value.trends.note ?? "")
        : "Nothing has been kept of this device yet.");
    this.part(".charts").classList.remove("is-outdated");
    this.part(".charts").hidden = this.part("footer").hidden = !trends.value?.kept.length;
    if (!trends.value) return;
    this.draw(trends.value, events.value ?? []);
    // A history that has just begun would be a speck in a day.
    if (!this.isChosen && [...trends.value.trends.values()][0]?.xs[0] > to - HOUR)
      this.choose(HOUR);
  }

  chartOf(name) {
    const about = this.setup.channels[name];

    if (!this.charts.has(name)) {
      this.charts.set(name, new Chart(name, about, about?.unit ?? "", (range) => this.zoom(range)));
      this.part(".charts").append(this.charts.get(name).node);
    }
    return this.charts.get(name);
  }

  draw({ kept, query, trends }, events) {
    const { channels, ...ofAll } = query, { device, from, to, step } = query;
    const others = kept.filter((name) => !channels.includes(name));
    const option = (text, value) => Object.assign(element("option", "", text), { value });

    for (const [name, chart] of this.charts)
      if (!channels.includes(name) && this.charts.delete(name)) chart.node.remove();
    for (const name of channels)
      this.chartOf(name).show({
        trend: trends.get(name), rules: limitsOf(name, this.device, this.setup), events,
        from, to, step: 1000 * step,
      });
    setChildren(this.part("select"), [option("Add a channel…", ""),
      ...others.map((name) => option(channelTitle(name, this.setup.channels[name]), name))]);
    this.part("select").value = "";
    offerDownload(this.part(".shown"), "trends.csv", query, `${device}-trends`);
    offerDownload(this.part(".all"), "trends.csv", ofAll, `${device}-all-trends`);
  }
}
