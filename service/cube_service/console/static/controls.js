// The operator's commands, over the public API.

import { $, h, show, tag } from "./dom.js";
import { count, isSeries, nameOf, sentence } from "./format.js";
import { suggest, suggestSeries, typedSeries } from "./suggestions.js";
import { bust, correct } from "./trades.js";
import { post } from "./venue.js";

// Each command gives a route, a body, a message for success and, if it cannot be undone, a question to ask first.
const COMMANDS = {
  "set-status": ({ target, status }) => ({
    route: "status",
    body: isSeries(target) ? { series: target, status } : { underlying: target, status },
    done: `${nameOf(target.toUpperCase())} is ${status}.`,
    first: status === "closed" && `Close ${target}, and cancel its Day orders?`,
  }),
  "set-away": ({ series, bid, ask }) => ({
    route: "away",
    body: { series, bid: bid || null, ask: ask || null },
    done: `The away market is ${bid || "no bid"} / ${ask || "no offer"}.`,
  }),
  "set-kill": ({ mpid, restore }) => ({
    route: "kill",
    body: { mpid, killed: !restore },
    done: `${mpid} is ${restore ? "restored" : "killed"}.`,
    first: !restore && `Cancel all orders and quotes of ${mpid}, and refuse new ones?`,
  }),
  "set-limit": ({ session, quantity }) => ({
    route: "limit",
    body: { session, max_order_quantity: quantity ? Number(quantity) : null },
    done: `${session} has ${quantity ? `a limit of ${quantity}` : "its configured limit"}.`,
  }),
  bust,
  correct,
  roll: () => ({
    route: "roll",
    body: {},
    done: "A new day has begun.",
    first: "End the trading day, cancel all Day orders, and disconnect every client?",
  }),
};

function confirmed(text) {
  const dialog = $("#confirm");
  show($("#question"), text);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "yes"), { once: true }),
  );
}

export function start(refresh) {
  for (const [id, command] of Object.entries(COMMANDS)) {
    const form = $(`#${id}`);
    const run = async (values) => {
      let outcome;
      try {
        const { route, body, done, first } = await command(values);
        if (first && !(await confirmed(first))) return;
        const answer = await post(`api/${route}`, body);
        outcome = h("span.done", typeof done === "function" ? done(answer) : done);
      } catch (error) {
        outcome = h("span.problem", sentence(error.message));
      }
      show($(".outcome", form), outcome);
      refresh();
    };
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      run(Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()])));
    });
    form.addEventListener("click", ({ target }) => {
      if (target.matches(".in-force button")) run({ ...target.dataset });
    });
    form.addEventListener("input", refresh);
  }
}

export const question = () => ({ filter: typedSeries() });

export function render({ state, journal }) {
  suggestSeries(journal.view);
  suggest(
    "#mpids",
    state.sessions.flatMap((session) => session.mpids),
  );
  suggest(
    "#usernames",
    state.sessions.map((session) => session.username),
  );
  const more = (number) => number > 0 && h("li.quiet", `And ${count(number)} more.`);
  const undo = (word, name, data) => h("button", { type: "button", "aria-label": `${word} ${name}`, ...data }, word);
  const statuses = state.statuses.map(({ underlying, series, symbol, status }) => {
    const name = underlying ?? nameOf(symbol);
    const open = undo("Open", name, { "data-target": underlying ?? series, "data-status": "open" });
    return h("li", h("span", name, " ", tag(status === "open" ? "good" : "warn", status)), status !== "open" && open);
  });
  const killed = state.killed_mpids.map((mpid) =>
    h(
      "li",
      h("span", mpid, " ", tag("bad", "killed")),
      undo("Restore", mpid, { "data-mpid": mpid, "data-restore": "yes" }),
    ),
  );
  show($("#statuses"), statuses, more(state.left_out.statuses));
  show($("#killed"), killed, more(state.left_out.killed_mpids));
}
