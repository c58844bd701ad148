// The series that are offered under a field as it is typed in.

import { $, h, show } from "./dom.js";
import { searchText } from "./format.js";

const FIRST_STRATEGY_INDEX = 1e9;

export const isSeriesRow = (book) => book.index < FIRST_STRATEGY_INDEX;

export function typedSeries(otherwise = "") {
  const field = document.activeElement;
  return searchText(field?.list?.id === "series" ? field.value : otherwise);
}

export function suggest(id, values) {
  show(
    $(id),
    [...new Set(values)].map((value) => h("option", { value })),
  );
}

export function suggestSeries(view) {
  suggest("#series", view?.books.filter(isSeriesRow).map((book) => book.name) ?? []);
}
