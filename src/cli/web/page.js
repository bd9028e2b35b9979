// Asks for a snapshot each second while the page is seen, and shows it or shows that there is none.

import { Bands } from "./bands.js";
import { showDelivery, showRegisters } from "./delivery.js";
import { DeviceCard } from "./device.js";
import { Capture, EventList } from "./events.js";
import { Overview, showSummary } from "./overview.js";
import { byId, capital, element, fromTemplate, joined, setChip, setText, span } from "./text.js";
import { Trends } from "./trends.js";

const PERIOD_MS = 1000;
const PATIENCE_MS = 4500; // the server itself waits up to 3 s for the daemon

let setup, setupId = "", overview, view;
let latest; // the snapshot on show, if it is live
let wake = () => {};

// All that is shown of one device.
class DeviceView {
  constructor(name) {
    const pair = element("div", "pair");

    this.name = name;
    this.card = new DeviceCard(name, setup);
    this.bands = new Bands();
    if (setup.history) {
      const capture = new Capture(), events = new EventList((event) => capture.open(event));

      this.trends = new Trends(setup, events);
      pair.append(events.node);
      this.nodes = [this.card.node, this.trends.node, pair, capture.node];
    } else {
      pair.append(fromTemplate("no-trends"));
      this.nodes = [this.card.node, pair];
    }
    pair.append(this.bands.node);
  }

  update({ status, waveforms }) {
    const device = status.devices.find(({ name }) => name === this.name);

    this.card.update(device, waveforms.find((waveform) => waveform.device === this.name));
    this.bands.update(device);
    this.trends?.update(device, Date.parse(status.time));
  }

  blank() {
    this.card.blank();
    this.bands.update({});
    this.trends?.blank();
  }
}

const askedName = () => new URLSearchParams(location.hash.slice(1)).get("device");

// A gateway with one device has room for its view below the overview.
function route() {
  const names = Object.keys(setup?.devices ?? {}), isAsked = names.includes(askedName());
  const name = names.length === 1 ? names[0] : isAsked ? askedName() : undefined;

  if (view?.name !== name) {
    view = name === undefined ? undefined : new DeviceView(name);
    byId("view").replaceChildren(...view?.nodes ?? []);
  }
  byId("back").hidden = !isAsked;
  byId("summary").hidden = isAsked;
  byId("devices").hidden = byId("map").hidden = isAsked || !setup;
  byId("delivery").hidden = isAsked || !latest;
}

function showNotice(headline, detail) {
  byId("notice").hidden = !headline;
  setText(byId("notice").firstElementChild, headline ?? "");
  setText(byId("notice").lastElementChild, detail ?? "");
}

function takeSetup(snapshot) {
  ({ setup, setup_id: setupId } = snapshot);
  overview = new Overview(setup);
  view = undefined;
  byId("view").replaceChildren();
  showRegisters(setup.registers);
}

function showLive() {
  const { status, order } = latest, asked = askedName();
  const devices = order.map((index) => status.devices[index]);

  route();
  document.title = joined(byId("back").hidden ? "" : asked, "sensorgw");
  setChip(byId("pulse"), "good", "Live");
  if (status.reload_error) showNotice("The last reload failed", status.reload_error);
  else if (status.state.problem) showNotice("state_dir cannot be written", status.state.problem);
  else if (asked !== null && byId("back").hidden) showNotice("There is no such device", asked);
  else showNotice();
  showSummary(status, devices);
  overview.update(devices, Date.parse(status.time));
  view?.update(latest);
  setText(byId("clock"), capital(status.clock?.problem ?? ""));
  setText(byId("history"),
    status.history?.problem ? `The history is failing: ${status.history.problem}` : "");
  showDelivery(status);
  setText(byId("about"), `sensorgwd ${status.version} · up ${span(status.uptime_s)}`);
}

function showNothing(tone, state) {
  latest = undefined;
  route();
  document.title = `${state} · sensorgw`;
  setChip(byId("pulse"), tone, state);
  showSummary();
  overview?.blank();
  view?.blank();
  for (const id of ["clock", "history", "about"]) setText(byId(id), "");
}

function showAway(state, headline, detail) {
  showNothing("bad", state);
  showNotice(headline, `${detail} No values are shown meanwhile.`);
}

async function fetchSnapshot() {
  const query = new URLSearchParams({ setup: setupId });

  if (view) query.set("waveforms", view.name);
  const response = await fetch(`snapshot?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return response.json();
}

async function refresh() {
  const snapshot = await fetchSnapshot().catch(() => null);

  if (!snapshot) {
    showAway("No connection", "The gateway cannot be reached",
      "The network is down, or sensorgw web has stopped, so the daemon may be away too.");
  } else if (snapshot.away) {
    showAway("Daemon away", "The daemon is away", `${capital(snapshot.away)}.`);
  } else {
    if (snapshot.setup) takeSetup(snapshot);
    latest = snapshot;
    showLive();
  }
}

// Whatever goes wrong here, the last values must not stay on show.
function showFailure(error) {
  setupId = "";
  setup = overview = undefined;
  showAway("Error", "This page cannot read the gateway's answer", "Try reloading it.");
  reportError(error);
}

function pause(delay_ms) {
  return new Promise((resolve) => {
    setTimeout(resolve, delay_ms);
    wake = resolve;
  });
}

document.onvisibilitychange = () => wake();
window.onhashchange = () => {
  if (latest) showLive();
  else route();
  // The browser looked for the anchor while it was still hidden.
  if (askedName() !== null) scrollTo(0, 0);
  else byId(location.hash.slice(1))?.scrollIntoView();
  wake();
};

// A page that is not seen costs the gateway nothing, and keeps no value to show on its return.
for (let first = true; ; first = false) {
  const started = performance.now();

  if (!document.hidden) await refresh().catch(showFailure);
  if (document.hidden) showNothing("", "Paused");
  await pause(first ? 100 : PERIOD_MS - (performance.now() - started));
}
