// The form that starts an auction and responds to it. Its default values make an auction that the venue accepts.

import { showOutcome } from "./auctions.js";
import { $, $$, h, show } from "./dom.js";
import { price, searchText, sentence } from "./format.js";
import { isSeriesRow, suggestSeries, typedSeries } from "./suggestions.js";
import { post } from "./venue.js";

const [LEGS_MAX, RESPONSES_MAX] = [12, 10];
const NO_MARKET_CENTS = 120;
const NONE_FREE =
  "A client is logged in to every session. Log one out, or add a spare [[sessions]] to the configuration.";

const form = $("#form form");
const order = $("#order");
const problem = $(".problem", form);
const field = (name, within = order) => $(`[name=${name}]`, within);
const legs = () => $$("#legs > *");
const responses = () => $$("#responses > *");
const edited = new WeakSet(); // The user has edited these fields, so they are no longer filled in.
const unticked = new WeakSet(); // These Customer boxes were cleared by choosing a market maker's session.
const markets = new WeakMap(); // This maps each leg's field to its market.

let free = [];
let turn = 0;
let sending = false;

export function start(refresh) {
  addRow("leg");
  addResponse();
  addResponse();
  $("#add-leg").addEventListener("click", () => {
    const leg = addRow("leg");
    field("ratio", leg).value = -1;
    field("series", leg).focus();
    fillIn();
  });
  $("#add-response").addEventListener("click", () => $("select", addResponse()).focus());
  form.addEventListener("click", ({ target }) => {
    if (!target.matches(".remove")) return;
    const add = $(target.closest("#legs") ? "#add-leg" : "#add-response");
    target.parentElement.remove();
    fillIn();
    add.focus();
  });
  form.addEventListener("input", ({ target }) => {
    edited.add(target);
    markets.delete(target);
    fillIn();
    if (target.name === "series") refresh();
  });
  form.addEventListener("submit", send);
}

function addRow(kind) {
  const row = $(`template#${kind}`).content.firstElementChild.cloneNode(true);
  $(`#${kind}s`).append(row);
  return row;
}

function addResponse() {
  const row = addRow("response");
  field("after_ms", row).value = Math.min(20 * responses().length, 60);
  fillIn();
  return row;
}

// Asks for the market of the series that is being typed, or else of each leg in turn.
export const question = () => ({ filter: typedSeries(field("series", legs()[turn++ % legs().length]).value) });

export function render({ free: sessions, journal: { view } }) {
  // Prefer the sessions that no client has used, since a client may log in again.
  const rank = (session) => 2 * session.used_by_client + session.market_maker;
  free = sessions.toSorted((one, other) => rank(one) - rank(other));
  if (!free.length) show(problem, NONE_FREE);
  else if (problem.textContent === NONE_FREE) show(problem);
  suggestSeries(view);
  if (view) noteMarkets(view.books.filter(isSeriesRow), view.search);
  fillIn();
}

function nbbo({ bid, ask }) {
  const best = (pick, side) => {
    const prices = [side.cents, side.away_cents].filter((cents) => cents !== null);
    return prices.length ? pick(...prices) : null;
  };
  return { bid: best(Math.max, bid), ask: best(Math.min, ask) };
}

function noteMarkets(books, search) {
  const first = field("series");
  if (!first.value && !edited.has(first)) {
    const open = books.filter((book) => book.status === "open");
    first.value = (open.find((book) => (nbbo(book).bid ?? nbbo(book).ask) === null) ?? open[0])?.name ?? "";
  }
  for (const input of $$("#legs [name=series]")) {
    const typed = searchText(input.value);
    const book = search.is_name && search.text === typed ? books[0] : books.find(({ name }) => name === typed);
    if (book) markets.set(input, nbbo(book));
  }
}

// Returns a description of the market, and a price within it.
function market() {
  const rows = legs().map((row) => ({
    ...markets.get(field("series", row)),
    ratio: Number(field("ratio", row).value),
  }));
  if (rows.some((row) => row.bid === undefined))
    return ["A name such as XYZ 270115 C50, a symbol in any usual form, or an index.", null];
  let [{ bid, ask }] = rows;
  if (rows.length > 1) {
    if (rows.some((row) => row.ask === null))
      return ["Each leg needs an offer, here or away. Set one under Controls.", null];
    const net = (sign) =>
      rows.reduce((sum, row) => sum + row.ratio * (sign * row.ratio > 0 ? row.ask : (row.bid ?? 0)), 0);
    [bid, ask] = [net(-1), net(1)];
  }
  if ((bid ?? ask) === null) return ["It has no market, so any price will do.", null];
  const words = rows.length > 1 ? "Prices are net. The legs’ market is" : "The NBBO is";
  return [`${words} ${price(bid)} / ${price(ask)}.`, Math.round(((bid ?? ask) + (ask ?? bid)) / 2)];
}

function fillIn() {
  const set = (input, value) => {
    if (!edited.has(input) && document.activeElement !== input) input.value = value;
  };
  const [words, middleCents] = market();
  show($("#market"), words);
  set(field("price"), price(middleCents ?? NO_MARKET_CENTS));
  const cents = Math.round(field("price").value * 100);
  const better = field("side").value === "buy" ? -1 : 1;
  const response = (step) => (legs().length > 1 ? cents + better * step : Math.max(cents + better * step, 1));
  set(field("guarantee_price"), price(field("guarantee").value === "stop" ? cents : response(2)));
  responses().forEach((row, place) => set(field("price", row), price(response(Math.max(2 - place, 0)))));
  field("guarantee_price").disabled = field("guarantee").value === "auto_match";
  for (const leg of legs()) field("ratio", leg).disabled = legs().length === 1;
  $("#add-leg").disabled = legs().length >= LEGS_MAX;
  $("#add-response").disabled = responses().length >= RESPONSES_MAX;
  // A Customer's order needs a session that is not a market maker's, and a firm should not answer its own auction.
  offerSessions(order, free.find((session) => !session.market_maker) ?? free[0]);
  const initiator = free.find((session) => session.username === field("session").value);
  const others = free.filter((session) => session.mpid !== initiator?.mpid);
  const unused = others.filter((session) => session.used_by_client === others[0].used_by_client);
  responses().forEach((row, place) => offerSessions(row, unused[place % unused.length]));
}

function offerSessions(row, suggested) {
  const select = field("session", row);
  const chosen = edited.has(select) ? select.value : (suggested?.username ?? "");
  const options = free.map(({ username, market_maker, used_by_client }) => {
    const notes = [market_maker && "market maker", used_by_client && "used today"].filter(Boolean);
    return h("option", { value: username }, notes.length ? `${username} (${notes.join(", ")})` : username);
  });
  show(select, options, row !== order && h("option", { value: "" }, "Nobody: do not send it"));
  if (select.value !== chosen) select.value = chosen;
  // A market maker's order is never a Customer's. The tick comes back with another session.
  const customer = field("customer", row);
  const isMaker = free.some((session) => session.username === chosen && session.market_maker);
  if (isMaker && customer.checked) unticked.add(customer);
  if (isMaker) customer.checked = false;
  else if (unticked.delete(customer)) customer.checked = true;
  customer.disabled = isMaker;
}

async function send(event) {
  event.preventDefault();
  if (sending) return;
  const terms = (row) => ({
    session: field("session", row).value,
    quantity: Number(field("quantity", row).value),
    price: field("price", row).value,
    customer: field("customer", row).checked,
  });
  const body = {
    ...terms(order),
    legs: legs().map((row) => ({
      series: field("series", row).value,
      ratio: Number(field("ratio", row).value),
    })),
    side: field("side").value,
    guarantee: field("guarantee").value,
    guarantee_price: field("guarantee_price").value || "0",
    all_or_none: field("all_or_none").checked,
    responses: responses()
      .map((row) => ({ ...terms(row), after_ms: Number(field("after_ms", row).value) }))
      .filter((response) => response.session),
  };
  sending = true;
  show(problem);
  try {
    const outcome = await post("internal/auction", body);
    if (outcome.auction) showOutcome(outcome);
    else show(problem, `The order was ${outcome.refusals[0]}.`);
  } catch (error) {
    show(problem, sentence(error.message));
  }
  sending = false;
}
