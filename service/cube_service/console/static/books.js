// The top of each book, and the orders in the one that is picked.

import { $, empty, h, show, table, tag } from "./dom.js";
import { capital, compact, count, notFound, price, searchText, spaced } from "./format.js";
import { links, startPicker } from "./picker.js";

const list = $("#book-list");
const search = $("#books input");

let picked = "";

export function start() {
  startPicker(list, $("#book"));
}

export function question(pick) {
  picked = pick || picked;
  return { filter: searchText(search.value), pick: picked };
}

export function render({ journal: { view } }) {
  if (!view) return;
  picked ||= String(view.books[0]?.index ?? "");
  const head = h(
    "div.row.head",
    { "aria-hidden": true },
    ["Instrument", "Bid", "Offer", "Away"].map((text) => h("span", text)),
  );
  const advice = " Start with a symbol or an index, and add an expiry or a strike: XYZ 2701 C50.";
  const nothing = empty(notFound(view, "Nothing matches.") + (view.search.hint ? "" : advice));
  const more = view.more_books && empty("There are more. Search for a symbol.");
  show(list, view.books.length ? [head, links(list, "books", picked, view.books.map(rowOf)), more] : nothing);
  show($("#book"), view.book ? depth(view.book) : empty("Pick an instrument to see its orders."));
}

const status = (book) => book.status !== "open" && tag("warn", capital(book.status));
const away = ({ bid, ask }) =>
  bid.away_cents === null && ask.away_cents === null ? "–" : `${price(bid.away_cents)} / ${price(ask.away_cents)}`;

function rowOf(book) {
  const quote = (word, { cents, size }) =>
    h("span", h("span.unseen", word), price(cents), cents !== null && h("span.quiet", ` ×${count(size)}`));
  return [
    String(book.index),
    h("span.name", { title: book.name }, status(book), " ", compact(book.name)),
    quote("bid ", book.bid),
    quote("offer ", book.ask),
    h("span.quiet", h("span.unseen", "away "), away(book)),
  ];
}

function depth(book) {
  const side = (title, { orders, more }) => [
    h("h3", title),
    orders.length ? table(["#Price", "#Size", "MPID", "Order", "Type"], orders.map(cellsOf)) : h("p.quiet", "None."),
    more && h("p.quiet", "There are more behind these."),
  ];
  return [
    h("div.heading", h("h2.title", compact(book.name)), status(book)),
    h("p.quiet", `Index ${book.index} · away ${away(book)}`),
    h("div.depth", side("Offers", book.asks), side("Bids", book.bids)),
  ];
}

function cellsOf(order) {
  const names = { day: "Day", quote: "Quote", at_the_opening: "At the opening", all_or_none: "" };
  const type = [names[order.type] ?? spaced(order.type).toUpperCase(), ...order.instructions].filter(Boolean);
  return [
    h("b", order.cents === null ? "Market" : price(order.cents)),
    count(order.size),
    [order.mpid, " ", order.customer && tag("warn", "Customer")],
    h("span.quiet", order.name),
    [type.join(", "), ...order.hidden.flatMap((text) => [" ", tag("plain", text)])],
  ];
}
