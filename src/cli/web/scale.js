// Ranges and ticks for a plot's axes.

import { DAY, HOUR, MINUTE } from "./history.js";
import { dayText, digits, minuteText, monthText } from "./text.js";

const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].map((n) => ["Minutes", n, n * MINUTE]),
  ...[1, 2, 3, 6, 12].map((n) => ["Hours", n, n * HOUR]),
  ...[1, 2, 7, 14].map((n) => ["Date", n, n * DAY]),
  ...[1, 2, 3, 6, 12].map((n) => ["Month", n, n * 30 * DAY]),
];

// The lowest of `steps` times a power of ten that is `least` or more.
export function roundUp(least, steps = [1, 2, 5, 10]) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * (steps.find((step) => step * power >= least) ?? 10);
}

// The lowest and highest number in the lists; infinite if there is none.
export function extent(...lists) {
  let min = Infinity, max = -Infinity;

  for (const list of lists)
    for (const value of list) {
      if (value < min) min = value;
      if (value > max) max = value;
    }
  return { min, max };
}

// The first index at which the rising `xs` reach `x`.
export function indexAt(xs, x) {
  let low = 0;

  for (let high = xs.length; low < high;) {
    const middle = (low + high) >> 1;
    if (xs[middle] < x) low = middle + 1;
    else high = middle;
  }
  return low;
}

function numberTicks({ min, max }, most) {
  const step = roundUp((max - min) / most), values = [];

  for (let i = Math.ceil(min / step - 1e-6); i <= max / step + 0.02; i++) values.push(i * step);
  return values.map((value) => [value, digits(value, 7)]);
}

// By the calendar, so that they stay on the hour and at midnight when summer time begins.
function timeTicks({ min, max }, most) {
  const [field, count] =
    TIME_STEPS.find(([, , ms]) => (max - min) / ms <= most) ?? TIME_STEPS.at(-1);
  const date = new Date(min), values = [];
  const isMidnight = () => date.getHours() + date.getMinutes() === 0;
  const label = () =>
    field === "Month" ? date.getMonth() ? monthText(date) : `${date.getFullYear()}`
      : isMidnight() ? dayText(date) : minuteText(date);

  date.setHours(0, 0, 0, 0);
  if (field === "Month") date.setMonth(0, 1);
  while (date <= max) {
    const before = date.getTime();

    if (date >= min) values.push([before, label()]);
    date[`set${field}`](date[`get${field}`]() + count);
    if (date <= before) date.setTime(before + HOUR);
  }
  return values;
}

// At most about `most` of [value, label].
export const ticks = (axis, most) =>
  (axis.isTime ? timeTicks : numberTicks)(axis, Math.max(most, 1));
