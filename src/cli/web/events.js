// A device's events, and the capture that goes with one.

import { addressOf, fetchCapture } from "./history.js";
import { Scope } from "./scope.js";
import { button, capital, count, dateText, element, fromTemplate, secondText, setChildren, setText,
  withLocalTimes } from "./text.js";

const SHOWN_MAX = 200;
const RETRY_MS = 2000;
const FILTERS = {
  All: () => true,
  Alarms: ({ kind }) => kind === "alarm",
  Captures: ({ capture }) => capture,
};

export const eventTone = ({ kind, level }) =>
  kind === "alarm" ? ["good", "warn", "bad"][level] : "";

// Its time stands beside it, so the text need not say since when.
export function eventText({ device, kind, text }) {
  const words = withLocalTimes(text.replace(/^(\w+) since \S+Z:/, "$1:"));

  if (!device) return `Gateway: ${words}`;
  return kind === "health" ? `Sensor ${words.replace(/^good/, "working")}` : capital(words);
}

const timeText = (ms) => `${dateText(ms)}, ${secondText(ms)}`;

export function offerDownload(link, file, query, name) {
  link.href = addressOf(file, query);
  link.download = `${name}.csv`;
}

export class Capture {
  constructor() {
    this.node = fromTemplate("capture");
    this.node.querySelector(".tools")
      .append(button("Close", "Close this capture", () => this.close()));
  }

  close() {
    this.node.hidden = true;
    this.scope?.node.remove();
    this.scope = undefined;
  }

  open(event) {
    this.close();
    this.scope = new Scope({ isLive: false });
    this.scope.show({ message: "Loading" });
    this.node.append(this.scope.node);
    this.node.hidden = false;
    setText(this.node.querySelector("header .note"),
      `${timeText(event.time)} · id ${event.capture}`);
    setText(this.node.querySelector(".cause"), eventText(event));
    offerDownload(this.node.querySelector("a"), "capture.csv", { id: event.capture },
      `${event.device}-capture-${event.capture}`);
    this.node.scrollIntoView({ block: "nearest" });
    this.load(event, this.scope);
  }

  async load(event, scope) {
    const problem = this.node.querySelector(".problem");
    let samples, failure;

    if (scope !== this.scope || !this.node.isConnected) return;
    setText(problem, "");
    try {
      samples = await fetchCapture(event.capture);
    } catch (error) {
      failure = error;
    }
    if (scope !== this.scope) return;
    scope.show(samples ? { ...samples, mark_s: (event.time - samples.start) / 1000 }
      : { message: failure.retry ? "Still being taken" : "Not available" });
    if (failure?.retry) setTimeout(() => this.load(event, scope), RETRY_MS);
    else if (failure) setText(problem, capital(failure.message));
  }
}

export class EventList {
  constructor(onCapture) {
    this.node = fromTemplate("events");
    this.filter = "All";
    this.filters = Object.keys(FILTERS).map((name) => button(name, "", () => {
      this.filter = name;
      this.draw();
    }));
    this.node.querySelector(".group").append(...this.filters);
    this.onCapture = onCapture;
    this.show(undefined);
  }

  // `events` are oldest first, or undefined while they are not known.
  show(events, query, problem) {
    this.events = events;
    setText(this.node.querySelector(".problem"), problem ?? "");
    if (query)
      offerDownload(this.node.querySelector("a"), "events.csv", query, `${query.device}-events`);
    this.draw();
  }

  row(event) {
    const open = () => this.onCapture(event);

    return element("li", eventTone(event), element("time", "note", timeText(event.time)),
      element("span", "", eventText(event)),
      event.capture ? button("Waveform", `Show capture ${event.capture}`, open) : "");
  }

  draw() {
    const chosen = (this.events ?? []).filter(FILTERS[this.filter]);
    const rows = chosen.slice(-SHOWN_MAX).reverse().map((event) => this.row(event));

    for (const made of this.filters) made.ariaPressed = String(made.textContent === this.filter);
    setText(this.node.querySelector("header .note"), chosen.length > SHOWN_MAX
      ? `The last ${SHOWN_MAX} of ${count(chosen.length, "event")}` : "In the trends' period");
    setChildren(this.node.querySelector("ul"),
      rows.length || !this.events ? rows : [element("li", "note", "None in this period.")]);
  }
}
