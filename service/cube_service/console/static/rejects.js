import { $, empty, h, show, tag } from "./dom.js";
import { capital, exactClock, notFound, searchText } from "./format.js";

const search = $("#rejects input");

export const question = () => ({ filter: searchText(search.value) });

export function render({ journal: { view } }) {
  if (!view) return;
  const nothing = search.value ? notFound(view, "No recent reject matches.") : "Nothing has been rejected today.";
  show($("#reject-list"), view.rejects.length ? h("ul.rejects", view.rejects.map(itemOf)) : empty(nothing));
}

function itemOf(reject) {
  const facts = [
    exactClock(reject.time_ms),
    `${reject.session} (${reject.mpid})`,
    `${reject.request}${reject.instrument && ` in ${reject.instrument}`}`,
    `ClOrdID ${reject.client_id}${reject.user_data && ` "${reject.user_data}"`}`,
  ];
  return h(
    "li",
    h("div.heading", h("span", capital(reject.why)), tag("bad", `${reject.code} ${reject.reason}`)),
    h("p.quiet", facts.join(" · ")),
  );
}
