// Making elements and words. Text only ever becomes a text node, never markup.

export const NO_VALUE = "–";

export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

export function fromTemplate(id) {
  return document.getElementById(id).content.firstElementChild.cloneNode(true);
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
