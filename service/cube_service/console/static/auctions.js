// The day's totals, the charts, the list of auctions, and the one that is picked.

import { improvementChart, latencyChart, latencyLegend } from "./charts.js";
import { $, empty, h, show, tag } from "./dom.js";
import { drawAuction, verdict } from "./drawing.js";
import { capital, clock, compact, count, money, notFound, price, searchText } from "./format.js";
import { links, reveal, startPicker } from "./picker.js";

const list = $("#auction-list");
const card = $("#drawing");
const search = $("#auctions input");

let rows = [];
let picked = "";
let drawn = null; // A finished auction is asked for once, and again after any bust or correction.
let drawnAdjustments = 0;
let adjustments = 0;
let began = ""; // The day's start time tells apart two data folders that have the same ids.
let sent = { auction: "", refusals: [] }; // The form sent this last.
let justSent = false;

export function start() {
  startPicker(list, card);
}

export function showOutcome(outcome) {
  [sent, justSent, search.value] = [outcome, true, ""];
  location.hash = `auctions/${outcome.auction}`;
}

export const awaited = () => justSent;

export function question(pick) {
  picked = pick || picked;
  justSent &&= picked === sent.auction;
  return { filter: searchText(search.value), pick: drawn?.id === picked && drawnAdjustments === adjustments ? "" : picked };
}

export function render({ journal }, pick) {
  show($("#latency-legend"), latencyLegend());
  show($("#latency"), latencyChart($("#latency").clientWidth));
  const view = journal.view;
  if (!view) return;
  if (view.began !== began) [rows, drawn, picked, began] = [[], null, pick, view.began];
  adjustments = view.adjustments;
  if (view.auction?.end) [drawn, drawnAdjustments] = [view.auction, adjustments];
  picked ||= view.auctions.find((row) => row.end)?.id ?? "";
  show($("#totals"), figures(view.totals));
  show($("#improvement"), improvementChart(view.auctions, picked, $("#improvement").clientWidth));
  renderList(view);
  if (drawn?.id === picked) drawAuction(card, drawn, sent.auction === picked ? sent.refusals : []);
  else show(card, placeholder(view, pick, journal.read_pct !== null));
  if (justSent && drawn?.id === picked) {
    justSent = false;
    $("h2", card).focus({ preventScroll: true });
    reveal(list, card);
  }
}

function figures({ auctions, improved, contracts, saved_cents }) {
  return [
    ["auctions", count(auctions)],
    ["contracts", count(contracts)],
    ["improved", auctions ? `${Math.round((100 * improved) / auctions)}%` : "–"],
    ["saved", money(saved_cents)],
  ].map(([name, value]) => h("div", h("dt", name), h("dd", value)));
}

// Moving rows are hard to pick, so the list holds still while it has the pointer or the keyboard focus.
function renderList(view) {
  const latest = view.auctions;
  const pointedAt = matchMedia("(hover: hover)").matches && $("a:hover", list) && document.activeElement !== search;
  const held = !justSent && rows.length > 0 && Boolean(pointedAt || $("a:focus-visible", list));
  rows = held ? rows.map((row) => latest.find(({ id }) => id === row.id) ?? row) : latest;
  $("#held").hidden = !held;
  const nothing = search.value ? notFound(view, "No recent auction matches.") : "None yet today.";
  show(list, rows.length ? links(list, "auctions", picked, rows.map(rowOf)) : empty(nothing));
}

function rowOf(auction) {
  return [
    auction.id,
    h("span.name", { title: auction.instrument }, compact(auction.instrument)),
    auction.end ? verdict(auction) : tag("live", "Running"),
    h(
      "span.quiet",
      `${capital(auction.side)} ${count(auction.quantity)} at ${price(auction.price_cents)} · ${auction.mpid}`,
    ),
    h("span.quiet", clock(auction.time_ms)),
  ];
}

function placeholder(view, pick, catchingUp) {
  if (view.auction) return empty(`Auction ${picked} is running…`);
  if (!picked)
    return empty(
      "A finished auction is drawn here. ",
      h("a", { href: "#form" }, "Start one"),
      ", or send a CUBE Order from your client.",
    );
  if (catchingUp || justSent || !pick) return empty("One moment…");
  return empty(
    `Auction ${picked} is not among today’s latest. `,
    h("code", `cube explain ${picked}`),
    " reads the whole journal.",
  );
}
