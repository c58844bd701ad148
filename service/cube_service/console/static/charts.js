// The two small charts.

import { empty, key, svg } from "./dom.js";
import { brief, micros } from "./format.js";

const HEIGHT = 96;
const [LEFT, TOP, BOTTOM] = [48, 8, HEIGHT - 18];
const [SPAN_MS_MIN, SPAN_MS] = [10_000, 60_000];
const WINDOW_MS = 5000; // Each point sums up this much time.
const BARS_MIN = 30;
const LINES = [
  { name: "ack", kind: "response", histogram: "ack", share: 0.5 },
  { name: "ack p99", kind: "faint", histogram: "ack", share: 0.99 },
  { name: "RFR", kind: "contra", histogram: "rfr", share: 0.5 },
];

export const scale = (from, to, start, end) => (value) => start + ((value - from) / (to - from)) * (end - start);

// Returns about `count` round values that cover the range.
export function ticks(low, high, count) {
  const rough = Math.max((high - low) / count, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((times) => times * power).find((each) => each >= rough);
  const first = Math.floor(low / step);
  return Array.from({ length: Math.ceil(high / step) - first + 1 }, (_, place) => (first + place) * step);
}

export const gridLine = (left, right, y, text) => [
  svg("line.grid", { x1: left, x2: right, y1: y, y2: y }),
  svg("text.axis", { x: left - 8, y: y + 4, "text-anchor": "end" }, text),
];

const frame = (width, label, ends, ...parts) =>
  svg("svg", { width, height: HEIGHT, role: "img", "aria-label": label }, parts, [
    svg("text.axis", { x: LEFT, y: HEIGHT - 2 }, ends[0]),
    svg("text.axis", { x: width, y: HEIGHT - 2, "text-anchor": "end" }, ends[1]),
  ]);

export function improvementChart(auctions, picked, width) {
  const ended = auctions.filter((auction) => auction.end);
  if (!ended.length) return empty("No auction has ended.");
  const values = ticks(0, Math.max(1, ...ended.map((auction) => auction.improvement_cents)), 3);
  const y = scale(0, values.at(-1), BOTTOM, TOP);
  const step = (width - LEFT) / Math.max(ended.length, BARS_MIN);
  const bars = ended.map(({ id, improvement_cents: cents }, place) => {
    const height = Math.max(BOTTOM - y(cents), 2);
    const box = { x: width - (place + 1) * step, y: BOTTOM - height, width: step * 0.72, height, rx: 1.5 };
    const kind = id === picked ? "response" : cents > 0 ? "gain" : "faint";
    return svg(`rect.fill.${kind}`, box, svg("title", `Auction ${id}: ${brief(cents)}¢`));
  });
  const grid = values.map((value) => gridLine(LEFT, width, y(value), `${value}¢`));
  return frame(width, `Price improvement in the last ${ended.length} auctions`, ["earlier", "latest"], grid, bars);
}

let samples = [];

// Interpolates between the edges of the bucket, as Prometheus does.
function quantile(edges, counts, share) {
  let rank = share * counts.reduce((sum, count) => sum + count, 0);
  if (!rank) return null;
  for (const [place, edge] of edges.entries()) {
    const low = edges[place - 1] ?? 0;
    if (rank <= counts[place]) return low + ((edge - low) * rank) / counts[place];
    rank -= counts[place];
  }
  return edges.at(-1);
}

// The venue's histograms count from its start, so a point is the difference between two of them.
export function noteLatency(latency) {
  const time = performance.now();
  const restarted = samples.at(-1)?.latency.ack.some((count, place) => count > latency.ack[place]);
  samples = restarted ? [] : samples.filter((sample) => sample.time > time - SPAN_MS);
  const earlier = (samples.find((sample) => sample.time > time - WINDOW_MS) ?? { latency }).latency;
  const values = LINES.map(({ histogram, share }) => {
    const counts = latency[histogram].map((count, place) => count - earlier[histogram][place]);
    return quantile(latency.edges_us, counts, share);
  });
  samples.push({ time, latency, values });
}

// The legend shows each line's latest point or, if it has none, its figure since the venue started.
export function latencyLegend() {
  const { latency } = samples.at(-1);
  return LINES.map(({ name, kind, histogram, share }, line) => {
    const latest = samples.findLast(({ values }) => values[line] !== null)?.values[line];
    const value = latest ?? quantile(latency.edges_us, latency[histogram], share);
    return value !== null && key(kind, `${name} ${micros(value)}`);
  });
}

export function latencyChart(width) {
  const all = samples.flatMap((sample) => sample.values).filter((value) => value !== null);
  if (!all.length) return empty("It is drawn while clients send orders.");
  const low = Math.floor(Math.log10(Math.min(...all)));
  const high = Math.max(Math.ceil(Math.log10(Math.max(...all))), low + 1);
  const y = scale(low, high, BOTTOM, TOP);
  const now = samples.at(-1).time;
  const span = Math.max(now - samples[0].time, SPAN_MS_MIN);
  const x = scale(now - span, now, LEFT, width - 2);
  const grid = ticks(low, high, 4).filter((power) => power >= low && power <= high);
  const lines = LINES.map(({ kind }, line) => {
    const steps = samples.map(({ time, values }, place) => {
      if (values[line] === null) return "";
      const before = samples[place - 1];
      const joined = before?.values[line] != null && time - before.time < WINDOW_MS;
      return `${joined ? "L" : "M"}${x(time).toFixed(1)} ${y(Math.log10(values[line])).toFixed(1)}h0`;
    });
    return svg(`path.line.${kind}`, { d: steps.join("") });
  });
  const label = "The median and 99th percentile to an ack, and the median to an RFR, over the last minute";
  const rules = grid.map((power) => gridLine(LEFT, width, y(power), micros(10 ** power)));
  return frame(width, label, [`${Math.round(span / 1000)} s ago`, "now"], rules, lines);
}
