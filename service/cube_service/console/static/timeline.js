// An auction's range and responses: time across, and price up.

import { gridLine, scale, ticks } from "./charts.js";
import { svg } from "./dom.js";
import { brief, count, price } from "./format.js";

const HEIGHT = 250;
const [TOP, BOTTOM] = [22, HEIGHT - 30];
const LABELS_MAX = 12;
const LETTER_WIDTH = 7;
const FAR = 5; // A price further off than this many times the spread of the range's prices is drawn at the edge.

export function timeline(auction, width) {
  const [low, high] = extent(auction);
  const left = 16 + LETTER_WIDTH * Math.max(price(low).length, price(high).length);
  const right = width - 8;
  const span = Math.max(auction.interval_ms, auction.ended_ms);
  const x = scale(0, span, left + 10, right);
  const unbounded = scale(low, high, BOTTOM, TOP);
  const y = (cents) => unbounded(Math.min(Math.max(cents, low), high));
  const prices = ticks(low, high, 5).filter((cents) => cents >= low && cents <= high);
  const times = ticks(0, span, width < 420 ? 3 : 5).filter((ms) => ms <= span);
  const label = `The range was ${price(auction.bounds[0].cents)} to ${price(auction.price_cents)}, for ${brief(auction.ended_ms)} ms`;
  return svg(
    "svg",
    { width, height: HEIGHT, role: "img", "aria-label": label },
    prices.map((cents) => gridLine(left, right, y(cents), price(cents))),
    times.map((ms) =>
      svg("text.axis", { x: x(ms), y: HEIGHT - 6, "text-anchor": x(ms) > right - 24 ? "end" : "middle" }, `${ms} ms`),
    ),
    range(auction, x, y, right, (cents) => cents < low || cents > high),
    marks(auction, x, y, left, right),
  );
}

// With no market the bound is a cent or 9,999.99, which would squeeze all else into one line. An order
// outside the range is drawn at the edge too.
function extent({ side, price_cents: start, bounds, marks, ladder, guarantee_cents: guarantee }) {
  const core = [start, ...ladder.map((row) => row.cents)];
  const reach = FAR * Math.max(Math.max(...core) - Math.min(...core), 4);
  const inRange = marks.filter(({ cents }) => (side === "buy" ? cents <= start : cents >= start));
  const others = [guarantee ?? start, ...[...bounds, ...inRange].map(({ cents }) => cents)];
  const all = [...core, ...others.filter((cents) => Math.abs(cents - start) <= reach)];
  const margin = Math.max((Math.max(...all) - Math.min(...all)) / 8, 1);
  return [Math.min(...all) - margin, Math.max(...all) + margin];
}

function range(auction, x, y, right, isOffChart) {
  const { bounds, price_cents: start, guarantee_cents: guarantee } = auction;
  const end = x(auction.ended_ms);
  const steps = (priceAt) =>
    `${bounds.map(({ ms, cents }, place) => `${place ? `H${x(ms)}V` : `M${x(0)} `}${y(priceAt(cents))}`).join("")}H${end}`;
  const edge = steps((bound) => bound);
  // A bound that passes the guarantee takes it along, and auto-match with no limit stands at the bound.
  const nearer = auction.side === "buy" ? Math.max : Math.min;
  const guaranteeAt = (bound) =>
    auction.guarantee === "auto_match" ? bound : nearer(bound, auction.accepted_guarantee_cents);
  const bound = bounds.at(-1).cents;
  const [outward, inward] = auction.side === "buy" ? [-11, 19] : [19, -11];
  const note = (kind, cents, shift, text) =>
    svg(`text.note.${kind}`, { x: right - 6, y: y(cents) + shift, "text-anchor": "end" }, text);
  const guaranteed = auction.guarantee === "stop" ? "stop" : "auto-match to";
  const also = (cents) => (guarantee === cents ? `, ${guaranteed} ${price(cents)}` : "");
  const arrow = isOffChart(bound) ? (bound < start ? " ↓" : " ↑") : "";
  return [
    svg("path.fill.range", { d: `${edge}V${y(start)}H${x(0)}Z` }),
    !isOffChart(bound) && svg("path.edge", { d: edge }),
    svg("path.edge", { d: `M${x(0)} ${y(start)}H${end}` }),
    guarantee !== null && svg("path.line.contra.dashed", { d: steps(guaranteeAt) }),
    auction.end !== "timer" && [
      svg("path.line.faint", { d: `M${end} ${TOP - 6}V${BOTTOM}` }),
      svg(
        "text.note.quiet",
        { x: end, y: 10, "text-anchor": end > right / 2 ? "end" : "start" },
        `ended at ${brief(auction.ended_ms)} ms`,
      ),
    ],
    note("quiet", start, outward, `initiating price ${price(start)}${also(start)}`),
    note(
      "quiet",
      bound,
      arrow ? outward : inward,
      `bound ${price(bound)}${arrow}${bound === start ? "" : also(bound)}`,
    ),
    ![null, start, bound].includes(guarantee) &&
      note("contra", guarantee, outward, `${guaranteed} ${price(guarantee)}`),
  ];
}

// A mark is solid if it traded. Its label takes the first clear place beside it, if there is one.
function marks(auction, x, y, left, right) {
  const radius = (mark) => 4 + 5 * Math.sqrt(Math.min(mark.size / auction.quantity, 1));
  const taken = auction.marks.map((mark) => ({
    from: x(mark.ms) - radius(mark),
    to: x(mark.ms) + radius(mark),
    at: y(mark.cents),
  }));
  const labels = (auction.marks.length <= LABELS_MAX ? auction.marks : []).map((mark) => {
    const text = `${mark.mpid} ${count(mark.size)} at ${price(mark.cents)}`;
    const [length, gap] = [LETTER_WIDTH * text.length, radius(mark) + 5];
    const places = [
      [gap, 0],
      [-gap - length, 0],
      ...[-1, 1].flatMap((way) => [
        [-4, way * (gap + 4)],
        [4 - length, way * (gap + 4)],
      ]),
    ];
    const box = places
      .map(([across, down]) => ({
        from: x(mark.ms) + across,
        to: x(mark.ms) + across + length,
        at: y(mark.cents) + down,
      }))
      .filter(({ from, to }) => from >= left && to <= right)
      .find(({ from, to, at }) =>
        taken.every((other) => Math.abs(other.at - at) >= 12 || other.to <= from || other.from >= to),
      );
    if (box) taken.push(box);
    return box && svg("text.note.clear", { x: box.from, y: box.at + 4 }, text);
  });
  const dots = auction.marks.map((mark) => {
    const got = mark.filled === null ? "took no part" : `got ${count(mark.filled)}`;
    const title = `${mark.name}: ${count(mark.size)} at ${price(mark.cents)}, after ${brief(mark.ms)} ms; ${got}`;
    const dot = `circle.dot.${mark.role}${mark.filled ? "" : ".hollow"}`;
    return svg(dot, { cx: x(mark.ms), cy: y(mark.cents), r: radius(mark) }, svg("title", title));
  });
  return [dots, labels];
}
