// Shows the view that the address names, and asks the venue for it twice a second while the page can be seen.

import * as auctions from "./auctions.js";
import * as books from "./books.js";
import { noteLatency } from "./charts.js";
import * as controls from "./controls.js";
import { $, $$, h, show, tag } from "./dom.js";
import * as form from "./form.js";
import { capital, count } from "./format.js";
import * as rejects from "./rejects.js";
import * as sessions from "./sessions.js";
import { ask, Locked, token } from "./venue.js";

const POLL_MS = 500;
const VIEWS = { auctions, books, sessions, rejects, controls, form };

let paused = false;
let timer;
let asking = false;
let stale = false; // the question has changed since it was asked

function route() {
  const [, name, pick = ""] = /^#(\w+)(?:\/(\d{1,20}))?$/.exec(location.hash) ?? [];
  return Object.hasOwn(VIEWS, name) ? { name, pick } : { name: "auctions", pick: "" };
}

async function refresh() {
  clearTimeout(timer);
  stale = asking;
  if (asking || !$("#unlock").hidden) return;
  const { name, pick } = route();
  asking = true;
  try {
    const answer = await ask({ show: name, ...VIEWS[name].question?.(pick) });
    if (!stale) render(name, pick, answer);
  } catch (error) {
    if (error instanceof Locked) return lock(token.get() ? "That is not this venue’s token." : "");
    show($("#status"), tag("bad", "No answer"));
    show($("#banner"), `${capital(error.message)}. Trying again…`);
  } finally {
    asking = false;
  }
  if (stale) refresh();
  else if ((!paused || VIEWS[name].awaited?.()) && !document.hidden) timer = setTimeout(refresh, POLL_MS);
}

function render(name, pick, answer) {
  const { state, journal } = answer;
  for (const part of $$("nav, main, #pause")) part.hidden = false;
  $("#lock").hidden = !token.get();
  const stopped = state.statuses.some((row) => row.status !== "open");
  show(
    $("#status"),
    stopped && h("a.tag.warn", { href: "#controls" }, "Halts"),
    state.killed_mpids.length > 0 && h("a.tag.bad", { href: "#controls" }, "Kill switch"),
    tag(state.ready && state.phase === "open" ? "good" : "warn", capital(state.why_not_ready || state.phase)),
    h("span.quiet", { title: `cube ${state.version}, ${state.build}` }, `Day ${state.day} · ${state.rulebook} rules`),
  );
  show($("#banner"), notice(journal));
  show($("#reject-count"), journal.view?.totals.rejects ? count(journal.view.totals.rejects) : null);
  noteLatency(answer.latency);
  VIEWS[name].render(answer, pick);
}

function notice({ fault, read_pct }) {
  if (fault) return `Auctions, books and rejects cannot be shown: ${fault}.`;
  if (read_pct !== null)
    return `Catching up with today’s journal: ${read_pct}% read. What you see is not yet the present.`;
  return null;
}

function lock(why) {
  token.forget();
  for (const part of $$("nav, main, #pause, #lock")) part.hidden = true;
  show($("#status"));
  show($("#banner"));
  show($("#unlock .problem"), why);
  $("#unlock").hidden = false;
  $("#unlock input").focus();
}

function unlock(event) {
  event.preventDefault();
  const typed = event.target.elements.token.value.trim();
  event.target.reset();
  if (!/^[!-~]+$/.test(typed)) return lock("A token is printable ASCII, with no spaces.");
  token.set(typed);
  event.target.hidden = true;
  refresh();
}

function navigate() {
  const { name } = route();
  for (const section of $$("main > section")) section.hidden = section.id !== name;
  for (const link of $$("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  refresh();
}

function setTheme(theme) {
  document.documentElement.dataset.theme = theme;
  $("#theme").textContent = theme === "dark" ? "Light" : "Dark";
}

const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const chooseTheme = () => setTheme(localStorage.getItem("theme") ?? (systemIsDark.matches ? "dark" : "light"));
chooseTheme();
systemIsDark.addEventListener("change", chooseTheme);
$("#theme").addEventListener("click", () => {
  localStorage.setItem("theme", document.documentElement.dataset.theme === "dark" ? "light" : "dark");
  chooseTheme();
});
$("#pause").addEventListener("click", () => {
  paused = !paused;
  $("#pause").textContent = paused ? "Paused: go on" : "Pause";
  $("#pause").classList.toggle("primary", paused);
  refresh();
});
$("#lock").addEventListener("click", () => {
  token.forget();
  location.reload(); // Reloading also drops all that was shown.
});
$("#unlock").addEventListener("submit", unlock);
for (const input of $$("input[type=search]")) input.addEventListener("input", refresh);
addEventListener("hashchange", navigate);
addEventListener("resize", refresh);
document.addEventListener("visibilitychange", refresh);
for (const view of Object.values(VIEWS)) view.start?.(refresh);
if ("needsToken" in document.body.dataset && !token.get()) lock("");
navigate();
