// Making elements and words. Text only ever becomes a text node, never markup.

export const NO_VALUE = "–";

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function fromTemplate(id) {
  return byId(id).content.firstElementChild.cloneNode(true);
}

// Text that stays the same stays selected.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setChildren(node, children) {
  children.forEach((child, i) => {
    const old = node.children[i];
    if (!old) node.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (node.children.length > children.length) node.lastElementChild.remove();
}

export function setChip(chip, tone, text) {
  chip.className = `chip ${tone}`;
  setText(chip, text);
}

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const count = (number, noun) =>
  `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const total = (counts) => Object.values(counts ?? {}).reduce((a, b) => a + b, 0);

export function span(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172800) return `${Math.floor(seconds / 3600)} h`;
  return `${Math.floor(seconds / 86400)} days`;
}

export function size(bytes) {
  const step = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 3);
  return `${digits(bytes / 1000 ** step, 3)} ${["B", "kB", "MB", "GB"][step]}`;
}

export const digits = (number, precision) => String(Number(number.toPrecision(precision)));

export const joined = (...facts) => facts.filter(Boolean).join(" · ");

export function button(text, title, onclick) {
  return Object.assign(element("button", "", text), { title, onclick });
}

// The daemon gives no number for a value that is not good, so none can be shown.
export const valueText = (value, about) =>
  value === null ? NO_VALUE : about?.states?.[value] ?? value.toFixed(about?.decimals ?? 2);

// Times are in the browser's zone, and in one form whatever its language.
const timeFormat = (options) => new Intl.DateTimeFormat("en-GB", options).format;
const MINUTE = { hour: "2-digit", minute: "2-digit" }, DAY = { day: "numeric", month: "short" };

export const minuteText = timeFormat(MINUTE);
export const secondText = timeFormat({ ...MINUTE, second: "2-digit" });
export const dayText = timeFormat(DAY);
export const monthText = timeFormat({ month: "short" });
export const dateText = timeFormat({ ...DAY, year: "numeric" });
export const momentText = (ms) => `${dateText(ms)}, ${minuteText(ms)}`;
export const zoneText = (ms) => timeFormat({ timeZoneName: "short" })(ms).split(" ").at(-1);

export const withLocalTimes = (text) =>
  text.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (utc) =>
    isNaN(Date.parse(utc)) ? utc : momentText(Date.parse(utc)));
