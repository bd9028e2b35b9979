// Samples and their spectrum. A bad or missing sample is NaN.

const PADDING = 4; // times the samples, so that no tone loses height between two bins
const GRAVITY_MMS2 = 9806.65;
const LOWEST_BIN = 3, LOWEST_HZ = 2; // below these, integration would make mountains of noise

export function decode(base64) {
  const bytes = new DataView(Uint8Array.from(atob(base64), (c) => c.charCodeAt(0)).buffer);
  return Float64Array.from({ length: bytes.byteLength / 4 }, (_, i) =>
    bytes.getFloat32(4 * i, true));
}

// Gravity would otherwise flatten the vibration.
export function withoutMean(samples) {
  const good = samples.filter(Number.isFinite);
  const mean = good.reduce((a, b) => a + b, 0) / good.length;
  return samples.map((value) => value - mean);
}

// An FFT in place, which leaves its results at bit-reversed indices.
function transform(re, im) {
  for (let half = re.length / 2; half >= 1; half /= 2)
    for (let k = 0; k < half; k++) {
      const cos = Math.cos(Math.PI * k / half), sin = -Math.sin(Math.PI * k / half);
      for (let a = k, b = k + half; a < re.length; a += 2 * half, b += 2 * half) {
        const dre = re[a] - re[b], dim = im[a] - im[b];
        re[a] += re[b];
        im[a] += im[b];
        re[b] = dre * cos - dim * sin;
        im[b] = dre * sin + dim * cos;
      }
    }
}

function reversed(index, length) {
  let result = 0;
  for (let bit = 1; bit < length; bit *= 2) result = 2 * result + (index & bit ? 1 : 0);
  return result;
}

export function longestUnbroken(samples) {
  let best = samples.subarray(0, 0);

  for (let start = 0, end = 0; end <= samples.length; end++) {
    if (Number.isFinite(samples[end])) continue;
    if (end - start > best.length) best = samples.subarray(start, end);
    start = end + 1;
  }
  return best;
}

// Peak amplitudes from 0 Hz to half the rate, under a Hann window.
function amplitudes(samples) {
  const length = PADDING * 2 ** Math.ceil(Math.log2(samples.length));
  const re = new Float64Array(length), im = new Float64Array(length);
  samples.forEach((value, i) => {
    re[i] = value * (1 - Math.cos(2 * Math.PI * i / samples.length));
  });
  transform(re, im);
  return Float64Array.from({ length: length / 2 + 1 }, (_, bin) => {
    const i = reversed(bin, length);
    return 2 * Math.hypot(re[i], im[i]) / samples.length;
  });
}

// Of samples in `unit`, shown in `shownUnit`: g as peaks, or mm/s as RMS, like the zones.
export function spectrum(samples, period_s, unit, shownUnit) {
  const peaks = amplitudes(withoutMean(samples));
  const xs = peaks.map((_, bin) => bin / (peaks.length - 1) / (2 * period_s));
  const lowestHz = Math.max(LOWEST_HZ, LOWEST_BIN / (samples.length * period_s));
  const gPerMms = (hz) => 2 * Math.PI * hz / GRAVITY_MMS2;
  const convert = unit === shownUnit ? (peak) => peak
    : unit === "g" ? (peak, hz) => hz < lowestHz ? NaN : peak / gPerMms(hz)
      : (peak, hz) => peak * gPerMms(hz);
  const scale = shownUnit === "g" ? 1 : Math.SQRT1_2;

  return { xs, values: peaks.map((peak, bin) => scale * convert(peak, xs[bin])) };
}
