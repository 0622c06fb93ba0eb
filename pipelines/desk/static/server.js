// Talking to the server, and what the whole page shares.

import { $, element, say } from "./dom.js";

/** `desk` is the server's last answer for the chosen day and curves. */
export const shared = { choice: { day: null, curves: "live" }, desk: null, search: "", saved: {} };

async function send(path, body = {}) {
  const request = {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(body),
  };
  const response = await fetch(`api/${path}`, request).catch(() => {
    throw new Error("The desk has stopped, so these figures may be old. Run `loanrisk desk`.");
  });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

export const ask = async (path, body) => (await send(path, body)).json();

/** Ask about the day and curves on show. */
export const askToday = (path, body) =>
  ask(path, { ...shared.choice, day: shared.desk.day, ...body });

export const complain = (error) => say($("#alert"), error.message);

/** Rows as objects, each with the text that a search looks in. */
export function records({ columns, data }) {
  return data.map((cells) => {
    const row = {};
    columns.forEach((name, index) => (row[name] = cells[index]));
    const texts = cells.filter((cell) => typeof cell === "string");
    row.text = texts.join("\n").toLowerCase().replace(/ {2,}/g, " ");
    return row;
  });
}

export const saved = (kind) => new Map(shared.saved[kind] ?? []);

let saving = Promise.resolve();

/** Keep a view, pivot, offering sheet or pad under a name; null removes it. */
export function save(kind, name, value) {
  const kept = saved(kind);
  if (value) kept.set(name, structuredClone(value));
  else kept.delete(name);
  shared.saved[kind] = [...kept];
  // One after another, so that the last change is the one that stays.
  saving = saving.then(() => ask("save", { kind, name, value })).catch(complain);
  return saving;
}

export async function download(name, sheets) {
  const workbook = await (await send("export", { sheets })).blob();
  const href = URL.createObjectURL(workbook);
  element("a", { href, download: `${name} ${shared.desk.day}.xlsx` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
