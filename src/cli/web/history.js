// Asks the gateway for what it remembers. Times are in ms, and a hole is NaN.

const PATIENCE_MS = 60000;

export const MINUTE = 60000, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

export const addressOf = (file, query) => `${file}?${new URLSearchParams(query)}`;

// The error's message is for the reader. With `retry`, it will soon pass.
async function ask(file, query) {
  let response, text;

  try {
    response = await fetch(addressOf(file, query), { signal: AbortSignal.timeout(PATIENCE_MS) });
    text = await response.text();
  } catch {
    throw new Error("the gateway did not answer");
  }
  if (response.ok) return { text, note: response.headers.get("History-Note") };
  throw Object.assign(new Error(text.trim()), { retry: response.headers.has("Retry-After") });
}

// A time's digits past the millisecond matter to a waveform, and Date drops them.
const parseTime = (text) =>
  Date.parse(text.replace(/\.\d+/, "")) + 1000 * Number(/\.\d+/.exec(text)?.[0] ?? 0);

// Its cells are times, numbers and channels' names, so none is quoted.
function parseTable({ text }) {
  const [heading, ...rows] = text.trimEnd().split("\n").map((line) => line.split(","));
  const column = (i) => Float64Array.from(rows, (row) => row[i] ? Number(row[i]) : NaN);

  return {
    times: Float64Array.from(rows, (row) => parseTime(row[0])),
    columns: new Map(heading.slice(1).map((name, i) => [name, column(i + 1)])),
  };
}

// { low, values, high } over `xs` for each channel's name, and maybe a `note` for the reader.
export async function fetchTrends(query) {
  const answer = await ask("trends.csv", query), { times, columns } = parseTable(answer);
  const names = [...columns.keys()].filter((key) => key.endsWith("_mean"))
    .map((key) => key.slice(0, -"_mean".length));
  const trends = new Map(names.map((name) => [name, {
    xs: times, low: columns.get(`${name}_min`), values: columns.get(`${name}_mean`),
    high: columns.get(`${name}_max`),
  }]));

  return Object.assign(trends, { note: answer.note });
}

export const fetchEvents = async (query) => JSON.parse((await ask("events.json", query)).text);

// As a scope shows it: evenly spaced, with NaN for rows that are missing.
export async function fetchCapture(id) {
  const { times, columns } = parseTable(await ask("capture.csv", { id }));
  const steps = times.subarray(1).map((time, i) => time - times[i]);
  const usual = steps.slice().sort()[steps.length >> 1], places = [0];
  const axes = [...columns].filter(([, values]) => values.some(Number.isFinite));
  const regular = steps.filter((step) => Math.round(step / usual) === 1);

  if (!(usual > 0)) throw new Error("it holds too few rows to draw");
  // A step of the clock is a hole too, but not as long as it says.
  for (const step of steps) {
    const rows = Math.round(step / usual);
    places.push(places.at(-1) + (rows >= 1 && places.at(-1) + rows <= 4 * times.length ? rows : 2));
  }
  return {
    start: times[0],
    period_s: regular.reduce((a, b) => a + b) / regular.length / 1000,
    unit: [...columns.keys()][0].startsWith("vel") ? "mm/s" : "g",
    series: axes.map(([name, values]) => {
      const spaced = new Float64Array(places.at(-1) + 1).fill(NaN);
      values.forEach((value, i) => spaced[places[i]] = value);
      return [name.at(-1), spaced];
    }),
  };
}
