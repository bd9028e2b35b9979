// Asks for a snapshot each second while the page is seen, and shows it or shows that there is none.

import { DeviceCard, LEVEL_TONES, ZONES, worstVelocity } from "./device.js";
import { NO_VALUE, capital, count, element, setChildren, setChip, setText, size, span, total }
  from "./text.js";

const PERIOD_MS = 1000;
const PATIENCE_MS = 4500; // the server itself waits up to 3 s for the daemon
const LATE_S = 1; // a younger message is merely on its way

const byId = (id) => document.getElementById(id);
const cards = new Map();
const nearScreen = new Set();
const observer = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries)
    nearScreen[isIntersecting ? "add" : "delete"](target);
}, { rootMargin: "100% 0px" });
let setupId = "";

function registerRow(entry) {
  const content = entry.formula ? `${entry.content} = ${entry.formula}`
    : entry.channel && !("ratio" in entry) ? `${entry.channel}, ${entry.content}` : entry.content;
  const hex = `0x${entry.address.toString(16).toUpperCase().padStart(4, "0")}`;

  return element("tr", "", ...[entry.address, entry.source, content, entry.unit, entry.length,
    entry.functions, hex, entry.plc, entry.id || "", entry.ratio, entry.offset,
  ].map((cell) => element("td", "", cell ?? "")));
}

function takeSetup(setup, devices) {
  cards.clear();
  nearScreen.clear();
  observer.disconnect();
  for (const { name } of devices) cards.set(name, new DeviceCard(name, setup));
  byId("devices").replaceChildren(...[...cards.values()].map((card) => card.node));
  for (const card of cards.values()) observer.observe(card.node);
  setChildren(byId("registers"), setup.registers.map(registerRow));
  byId("no-map").hidden = setup.registers.length > 0;
  byId("has-map").hidden = setup.registers.length === 0;
}

function showSummary(...facts) {
  const titles = ["Devices", "Worst vibration", "Links", "Backlog"];

  setChildren(byId("summary"), titles.map((title, i) => {
    const [tone, value, note] = facts[i] ?? ["", NO_VALUE, ""];
    return element("div", tone, element("dt", "", title),
      element("dd", "", element("b", "", value), " ", element("span", "note", note)));
  }));
}

function tally(parts, state) {
  const working = parts.filter((part) => part.state === state).length;
  if (parts.length === 0) return ["", "None", "configured"];
  return [working === parts.length ? "good" : "bad", `${working} of ${parts.length}`, state];
}

function worstAlarm(devices) {
  for (const [level, tone] of Object.entries(LEVEL_TONES)) {
    const names = devices.filter(({ monitor }) => monitor?.level === level).map(({ name }) => name);
    if (names.length) return [tone, capital(level), names.join(", ")];
  }
  return null;
}

function worstZone(devices) {
  const zoneOf = (device) => device.channels.zone?.value ?? -1;
  const [worst] = devices.filter((device) => zoneOf(device) >= 0)
    .sort((a, b) => zoneOf(b) - zoneOf(a) || worstVelocity(b) - worstVelocity(a));
  return worst && [ZONES[zoneOf(worst)].tone, `Zone ${ZONES[zoneOf(worst)].letter}`, worst.name];
}

function backlogFact({ messages, oldest_age_s, problem }) {
  if (problem) return ["bad", "At risk", "the spool is failing"];
  return oldest_age_s < LATE_S ? ["good", "Clear", "nothing is overdue"]
    : ["warn", messages.toLocaleString("en"), `waiting, up to ${span(oldest_age_s)}`];
}

function partRow(title, facts, tone, state, problem) {
  return element("li", "", element("span", "", title),
    element("span", "note", facts.filter(Boolean).join(" · ")),
    element("span", `chip ${tone}`, capital(state)), element("p", "problem", problem ?? ""));
}

const dropsOf = (part) => total(part.drops) && count(total(part.drops), "drop");

function showParts(id, rows) {
  setChildren(byId(id), rows.length ? rows : [element("li", "note", "None is configured.")]);
}

function showLinks(links) {
  const isWell = (link) => link.state === "connected" && !link.problem;

  showParts("links", [...links].sort((a, b) => isWell(a) - isWell(b)).map((link) => partRow(
    link.name, [`broker ${link.broker}`, `${link.host}:${link.port}`, `for ${span(link.since_s)}`,
      dropsOf(link)],
    isWell(link) ? "good" : "bad", link.state, isWell(link) ? "" : link.last_error)));
}

function showOutputs(outputs) {
  showParts("outputs", outputs.map((part) => partRow(part.name, [part.output, dropsOf(part)],
    part.problem ? "bad" : part.state === "offline" ? "warn" : "", part.state, part.problem)));
}

function showBacklog(backlog) {
  const { disk_bytes, limit_bytes, full_in_s } = backlog;
  const waiting = backlog.outboxes.filter((outbox) => outbox.oldest_age_s >= LATE_S);
  const [tone, state] = backlog.problem ? ["bad", "failing"] : full_in_s === 0 ? ["bad", "full"]
    : waiting.length ? ["warn", "holding"] : ["good", "clear"];

  byId("spool").value = disk_bytes / limit_bytes;
  showParts("backlog", [
    partRow("Spool", [`${size(disk_bytes)} of ${size(limit_bytes)}`,
      full_in_s && `full in ${span(full_in_s)}`, dropsOf(backlog)], tone, state, backlog.problem),
    ...waiting.map((outbox) => partRow(outbox.name, [count(outbox.messages, "message"),
      size(outbox.bytes), `oldest ${span(outbox.oldest_age_s)}`], "warn", outbox.state)),
  ]);
}

function showNotice(headline, detail) {
  byId("notice").hidden = !headline;
  setText(byId("notice").firstElementChild, headline ?? "");
  setText(byId("notice").lastElementChild, detail ?? "");
}

function showLive({ setup, setup_id, status, waveforms }) {
  if (setup) takeSetup(setup, status.devices);
  setupId = setup_id;
  document.title = "sensorgw";
  setChip(byId("pulse"), "good", "Live");
  if (status.reload_error) showNotice("The last reload failed", status.reload_error);
  else if (status.state.problem) showNotice("state_dir cannot be written", status.state.problem);
  else showNotice();
  showSummary(tally(status.devices, "good"), worstAlarm(status.devices) ?? worstZone(status.devices),
    tally(status.links, "connected"), backlogFact(status.backlog));
  for (const device of status.devices)
    cards.get(device.name).update(device, waveforms.find((w) => w.device === device.name));
  setText(byId("clock"), capital(status.clock?.problem ?? ""));
  showLinks(status.links);
  showOutputs(status.outputs);
  showBacklog(status.backlog);
  byId("delivery").hidden = byId("map").hidden = false;
  setText(byId("about"), `sensorgwd ${status.version} · up ${span(status.uptime_s)}`);
}

function showNothing(tone, state) {
  document.title = `${state} · sensorgw`;
  setChip(byId("pulse"), tone, state);
  showSummary();
  for (const card of cards.values()) card.blank();
  byId("delivery").hidden = true;
  setText(byId("clock"), "");
  setText(byId("about"), "");
}

function showAway(state, headline, detail) {
  showNothing("bad", state);
  showNotice(headline, `${detail} No values are shown meanwhile.`);
}

async function fetchSnapshot() {
  const wanted = [...cards].filter(([, card]) => nearScreen.has(card.node)).map(([name]) => name);
  const query = new URLSearchParams({ setup: setupId });

  if (wanted.length) query.set("waveforms", wanted.join("/"));
  const response = await fetch(`snapshot?${query}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
  return response.json();
}

async function refresh() {
  const snapshot = await fetchSnapshot().catch(() => null);

  if (!snapshot)
    showAway("No connection", "The gateway cannot be reached",
      "The network is down, or sensorgw web has stopped, so the daemon may be away too.");
  else if (snapshot.away)
    showAway("Daemon away", "The daemon is away", `${capital(snapshot.away)}.`);
  else
    showLive(snapshot);
}

// Whatever goes wrong here, the last values must not stay on show.
function showFailure(error) {
  setupId = "";
  cards.clear();
  byId("devices").replaceChildren();
  showAway("Error", "This page cannot read the gateway's answer", "Try reloading it.");
  reportError(error);
}

function pause(delay_ms) {
  return new Promise((resolve) => {
    setTimeout(resolve, delay_ms);
    document.onvisibilitychange = resolve;
  });
}

// A page that is not seen costs the gateway nothing, and keeps no value to show on its return.
for (let first = true; ; first = false) {
  const started = performance.now();

  if (!document.hidden) await refresh().catch(showFailure);
  if (document.hidden) showNothing("", "Paused");
  await pause(first ? 100 : PERIOD_MS - (performance.now() - started));
}
