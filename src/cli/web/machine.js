// What a device's status says of the machine and, apart from that, of the sensor on it.

import { capital, joined, span } from "./text.js";

export const AXES = ["x", "y", "z"];
export const LEVEL_TONES = { alarm: "bad", warning: "warn" };

export const ZONES = [
  { letter: "A", tone: "good", meaning: "Good" },
  { letter: "B", tone: "fair", meaning: "Acceptable" },
  { letter: "C", tone: "warn", meaning: "Unsatisfactory" },
  { letter: "D", tone: "bad", meaning: "Unacceptable" },
];

const TYPES = { ciss: "Bosch CISS", beanair: "Beanair Wilow", vsew: "VSEW_mk4" };
const RECENT_S = 3;
const TELLING = [/^vel_rms$/, /^vel_._rms$/, /^acc_._rms$/, /^temp$/, /^(?!zone|alarm|running)/];

export const kindOf = ({ type, emulated }) => joined(TYPES[type] ?? type, emulated && "emulated");

export const worstVelocity = ({ channels }) =>
  Math.max(...AXES.map((axis) => channels[`vel_${axis}_rms`]?.value ?? 0));

// Of these channels, the one that says most of a machine.
export const leadingChannel = (names) =>
  TELLING.map((pattern) => names.find((name) => pattern.test(name))).find(Boolean);

export function sensorState({ state, age_s, problem }) {
  const [tone, brief, more] = {
    good: [problem ? "warn" : "", problem ? "Check sensor" : "Sensor working",
      age_s > RECENT_S && `last value ${span(age_s)} ago`],
    stale: ["bad", "Stale sensor", `last value ${span(age_s)} ago`],
    bad: ["bad", "Sensor fault"],
    waiting: ["warn", "No data yet"],
  }[state] ?? ["", "Sensor unknown"];

  return { tone, brief, text: more ? `${brief}, ${more}` : brief };
}

// Without a monitor, the zone is all that is known.
export function machineState({ monitor, channels, state, problem }) {
  const zone = ZONES[channels.zone?.value];
  const learning = monitor?.state === "learning"
    && `learning: ${span(monitor.learned_s)} of ${span(monitor.learn_s)}`;
  const is = (tone, text, ...details) => ({ tone, text, detail: joined(...details) });

  if (LEVEL_TONES[monitor?.level])
    return is(LEVEL_TONES[monitor.level], capital(monitor.level), monitor.cause);
  if (state !== "good" || monitor?.level === "unknown")
    return is("", "Unknown", monitor?.cause && `last known: ${monitor.cause}`,
      problem ?? (state === "good" && !monitor.cause && monitor.summary.replace(/^unknown, /, "")));
  if (zone && (!monitor || channels.zone.value >= 2))
    return is(zone.tone, zone.meaning, `zone ${zone.letter}`, monitor && "no alarm",
      learning, problem);
  if (!monitor) return is("", "Not monitored", problem);
  if (channels.running?.value === 0) return is("", "Stopped", learning, problem);
  return is(learning ? "" : "good", learning ? "Learning" : "Normal",
    learning && learning.replace("learning: ", ""), problem);
}

// The lines that belong on a chart of `channel`.
export function limitsOf(channel, device, setup) {
  const zones = /^vel_(._)?rms$/.test(channel) ? setup.devices[device.name].zone_limits : [];
  const limits = (device.monitor?.limits ?? []).filter((limit) => limit.channel === channel);

  return [
    ...limits.flatMap((limit) => ["warning", "alarm"].filter((level) => limit[level] !== null)
      .map((level) => ({ y: limit[level], colour: LEVEL_TONES[level], name: capital(level) }))),
    ...zones.map((y, i) => (
      { y, colour: ZONES[i + 1].tone, name: `Zone ${ZONES[i + 1].letter}`, isFaint: true })),
  ];
}
