// The links, outputs and backlog, and the Modbus map.

import { byId, capital, count, element, setChildren, size, span, total } from "./text.js";

export const LATE_S = 1; // a younger message is merely on its way

function registerRow(entry) {
  const content = entry.formula ? `${entry.content} = ${entry.formula}`
    : entry.channel && !("ratio" in entry) ? `${entry.channel}, ${entry.content}` : entry.content;
  const hex = `0x${entry.address.toString(16).toUpperCase().padStart(4, "0")}`;

  return element("tr", "", ...[entry.address, entry.source, content, entry.unit, entry.length,
    entry.functions, hex, entry.plc, entry.id || "", entry.ratio, entry.offset,
  ].map((cell) => element("td", "", cell ?? "")));
}

export function showRegisters(registers) {
  setChildren(byId("registers"), registers.map(registerRow));
  byId("no-map").hidden = registers.length > 0;
  byId("has-map").hidden = registers.length === 0;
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

// The list scrolls, so those in trouble come first.
function showOutputs(outputs) {
  const trouble = (part) => part.problem ? 2 : part.state === "offline" ? 1 : 0;

  showParts("outputs", [...outputs].sort((a, b) => trouble(b) - trouble(a)).map((part) => partRow(
    part.name, [part.output, dropsOf(part)],
    ["", "warn", "bad"][trouble(part)], part.state, part.problem)));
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

export function showDelivery({ links, outputs, backlog }) {
  showLinks(links);
  showOutputs(outputs);
  showBacklog(backlog);
}
