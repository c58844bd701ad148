// Requests to the venue. The token stays in this tab, and goes only in a header, which no other site can make us send.

const TIMEOUT_MS = 15_000;

export class Locked extends Error {}

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value),
  forget: () => sessionStorage.removeItem("token"),
};

async function call(path, options) {
  const headers = token.get() ? { Authorization: `Bearer ${token.get()}` } : {};
  let response;
  try {
    response = await fetch(path, { ...options, headers, signal: AbortSignal.timeout(TIMEOUT_MS) });
  } catch {
    throw new Error("the venue does not answer");
  }
  const body = await response.json().catch(() => null);
  if (response.status === 401) throw new Locked("the venue does not take this token");
  if (!response.ok) throw new Error(body?.error ?? `the venue answers ${response.status}`);
  return body;
}

export const get = (path, query) => call(`${path}?${new URLSearchParams(query)}`, {});
export const ask = (question) => get("internal/view", question);
export const post = (path, body) => call(path, { method: "POST", body: JSON.stringify(body) });
