// One finished auction: its timeline, its price ladder, and the explanation beside them.

import { $, empty, h, key, show, svg, tag } from "./dom.js";
import { brief, capital, compact, count, exactClock, plural, price, spaced } from "./format.js";
import { timeline } from "./timeline.js";

const FOLDED = ["Market at the start", "Timeline", "Market as it ended", "Responses that take part", "Fills"];
const ROLES = { response: "Response", customer: "Customer", contra: "Contra" };

export function verdict(auction) {
  if (!auction.filled) return tag("warn", "No trade");
  if (auction.improvement_cents > 0) return tag("good", `${brief(auction.improvement_cents)}¢ better`);
  return tag("plain", "No better");
}

export function drawAuction(card, auction, refusals) {
  const identity = `${auction.id} ${auction.time_ms} ${auction.adjustments}`;
  if ($("h2", card)?.dataset.id !== identity) {
    card.replaceChildren(
      heading(auction, identity),
      ...refusals.map((text) => h("p.problem", text)),
      h(
        "div.drawing",
        h(
          "div",
          h("div.heading", h("h3", "Timeline"), h("span.legend", key("range", "Range"), legend(auction.marks))),
          h("div.timeline"),
          h("div.heading", h("h3", "Who got what"), h("span.legend", legend(auction.ladder))),
          ladder(auction),
          auction.cut && h("p.quiet", "It had more events than are drawn here."),
        ),
        h(
          "div.explanation",
          h("h3", "Why"),
          auction.sections.map((section) => explain(section, auction.id)),
        ),
      ),
    );
  }
  show($(".timeline", card), timeline(auction, $(".timeline", card).clientWidth));
}

function heading(auction, identity) {
  const end = auction.end === "timer" ? "ran its full time" : `ended early (${spaced(auction.end)})`;
  const facts = [
    `Auction ${auction.id}`,
    auction.kind,
    exactClock(auction.time_ms),
    plural(auction.responses, "response"),
    end,
  ];
  return h(
    "header",
    h(
      "div.heading",
      h(
        "h2.title",
        { tabindex: -1, "data-id": identity },
        `${capital(auction.side)} ${count(auction.quantity)} · ${compact(auction.instrument)}`,
      ),
      verdict(auction),
    ),
    h("p.quiet", facts.join(" · ")),
  );
}

const legend = (rows) =>
  Object.entries(ROLES).map(([role, text]) => rows.some((row) => row.role === role) && key(role, text));

// The highest price is at the top, as in the timeline. The pale part of a bar is size that got nothing.
function ladder({ ladder: rows, quantity }) {
  if (!rows.length) return empty("Nobody responded, and nothing traded.");
  const most = Math.min(quantity, Math.max(...rows.map((row) => row.size ?? row.filled)));
  const bar = (kind, size) =>
    svg(`rect.fill.${kind}`, { width: `${(100 * Math.min(size, most)) / most}%`, height: 14, rx: 3 });
  const body = rows
    .toSorted((one, other) => other.cents - one.cents)
    .map((row, place, all) => {
      const first = row.cents !== all[place - 1]?.cents;
      return h(
        first ? "tr.first" : "tr",
        h("th", { scope: "row" }, h(first ? "span" : "span.unseen", price(row.cents))),
        h(
          "td.who",
          h("b", row.mpid),
          " ",
          h("span.quiet", row.role === "response" ? "" : ROLES[row.role]),
          h("small", { title: row.name }, row.name),
        ),
        h(
          "td.bar",
          svg(
            "svg",
            { width: "100%", height: 14, "aria-hidden": true },
            bar(`${row.role}.pale`, row.size ?? 0),
            bar(row.role, row.filled),
          ),
        ),
        h("td.number", h("b", count(row.filled)), row.size !== null && h("span.quiet", ` of ${count(row.size)}`)),
      );
    });
  return h("table.ladder", { "aria-label": "Who got what" }, h("tbody", body));
}

function explain({ heading: title, lines, more }, id) {
  const paragraphs = lines.map((line) => {
    const [, text, rule] = /^(.*?)(?: {2}\[([^"]*)\])?$/s.exec(line);
    const isPart = title !== "Timeline" && text.startsWith("    ");
    return h(isPart ? "p.part" : "p", text.trim(), rule && [" ", h("cite", rule)]);
  });
  const rest = more > 0 && h("p.quiet", `${plural(more, "more line")}: `, h("code", `cube explain ${id}`));
  return h("details", { open: !FOLDED.includes(title) && "" }, h("summary", title), paragraphs, rest);
}
