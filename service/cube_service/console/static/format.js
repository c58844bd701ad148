// Formats and parses numbers and symbols.

export const count = (number) => number.toLocaleString("en-US");
export const plural = (number, word) => `${count(number)} ${word}${number === 1 ? "" : "s"}`;
export const price = (cents) => (cents == null ? "–" : (cents / 100).toFixed(2));
export const money = (cents) => `$${count(Math.round(cents / 100))}`;
export const brief = (number) => String(Number(number.toFixed(2)));
export const clock = (ms) => new Date(ms).toISOString().slice(11, 19);
export const exactClock = (ms) => `${new Date(ms).toISOString().slice(11, 23)} UTC`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);
export const sentence = (text) => capital(text) + (text.endsWith("?") ? "" : ".");
export const spaced = (name) => name.replaceAll("_", " ");

export function micros(us) {
  const [number, unit] = us < 1e3 ? [us, "µs"] : us < 1e6 ? [us / 1e3, "ms"] : [us / 1e6, "s"];
  return `${number < 10 ? Number(number.toFixed(1)) : Math.round(number)} ${unit}`;
}

// Legs that share a root and an expiry give them once: XYZ 270115 +1 C50 −1 C55.
export function compact(name) {
  const legs = [...name.matchAll(/([+-]\d+) (.{1,6}? \d{6}) (\S+)/g)];
  if (!legs.length || legs.some((leg) => leg[2] !== legs[0][2])) return name;
  return [legs[0][2], ...legs.map((leg) => `${leg[1].replace("-", "−")} ${leg[3]}`)].join(" ");
}

// The venue parses names. This only tells a series or an index from an underlying.
export const isSeries = (typed) => /^#?\d+$/.test(typed) || typed.replace(/\D/g, "").length >= 4;

// Shortens an OCC symbol to the console's form, and leaves any other text as it is.
export function nameOf(symbol) {
  const parts = /^(.+?) +(\d{6})([CP])(\d{8})$/.exec(symbol);
  return parts ? `${parts[1]} ${parts[2]} ${parts[3]}${parts[4] / 1000}` : symbol;
}

const NAME_CHARACTERS_MAX = 1000;

export const searchText = (typed) => typed.trim().slice(0, NAME_CHARACTERS_MAX);

// Returns the message for a search that finds nothing, with the venue's suggestion if it has one.
export const notFound = ({ search }, text) => (search.hint ? `${text} ${sentence(search.hint)}` : text);
