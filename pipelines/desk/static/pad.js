// The scratch pad: trades and marks that are tried, and count for nothing until they are booked.

import { COLUMNS, amount, compact, price, whole, write } from "./columns.js";
import { $, button, element, entries, offer, say, switcher, table } from "./dom.js";
import { gauge } from "./oversight.js";
import { askToday, records, save, saved, shared } from "./server.js";

const EFFECTS = ["pnl", "dv01", "cr01", "equivalent_10y", "balance_sheet"];
const forms = Object.fromEntries(["trade", "mark", "hedge", "roll"].map((name) => [name, $(`#${name}`)]));
const message = $("#pad-message");

// The id goes with the booking, so that the server books a pad once however often it is sent.
const blank = () => ({ id: crypto.randomUUID(), trades: [], marks: [], instruments: [] });
let name, pad, asked = 0;

export function startPad() {
  const showTicket = switcher($("#tickets"), (chosen) => {
    for (const [ticket, form] of Object.entries(forms)) form.hidden = ticket !== chosen;
  });
  showTicket("trade");
  for (const [ticket, form] of Object.entries(forms)) {
    form.onsubmit = (event) => {
      event.preventDefault();
      attempt(async () => add(await TICKETS[ticket](entries(form), form)));
    };
  }
  $("#pads").onchange = ({ target }) => (open(target.value), tryPad());
  $("#new-pad").onclick = () => {
    const chosen = prompt("Name of the new pad")?.trim();
    if (chosen) open(chosen), keep(pad);
  };
  $("#discard").onclick = () => (say(message, ""), keep(blank()));
  $("#book").onclick = () => attempt(book).then(tryPad);
  open([...saved("pads").keys()][0] ?? "Pad 1");
}

const TICKETS = {
  trade({ face, ...terms }) {
    if (!(amount(face) > 0)) throw new Error("Write the face like 2,500,000, 2.5mm or 250k.");
    return { trades: [{ ...terms, face: amount(face) }] };
  },
  mark(terms) {
    for (const field of ["spread_bp", "severity", "hedge_ratio"]) {
      if (field in terms) terms[field] /= field === "severity" ? 100 : 1;
    }
    return { marks: [terms] };
  },
  hedge: (terms, form) =>
    askToday("hedge", { ...terms, instruments: new FormData(form).getAll("instruments"), pad }),
  roll: (terms) => askToday("roll", { ...terms, pad }),
};

/** Put a blotter's row on the tickets. */
export function pick({ instrument, book, trade_id, status }) {
  for (const { elements } of Object.values(forms)) {
    if (elements.instrument) elements.instrument.value = instrument;
    if (elements.book) elements.book.value = book;
  }
  forms.hedge.elements.scope.value = book;
  if (trade_id && status !== "cancelled") {
    say(message, `Trade ${trade_id} `, "soft");
    const cancel = () => attempt(() => add({ trades: [{ trade_id, action: "cancel" }] }));
    message.append(button("Try cancelling it", cancel));
  }
}

export function showPad({ instruments, hedges, books, categories }) {
  offer($("#instruments"), instruments);
  offer($("#categories"), categories.map((each) => [each]));
  offer($("#books"), books.map((each) => [each]));
  offer(forms.hedge.elements.scope, shared.desk.scopes.map((each) => [each]));
  offer(forms.hedge.elements.instruments, hedges);
  offer(forms.roll.elements.into, hedges);
}

function open(chosen) {
  name = chosen;
  pad = saved("pads").get(name) ?? blank();
  offer($("#pads"), [...new Set([...saved("pads").keys(), name])].map((each) => [each])).value = name;
}

function keep(changed) {
  pad = changed;
  save("pads", name, pad);
  return tryPad();
}

async function attempt(action) {
  say(message, "");
  await action().catch((error) => say(message, error.message));
}

/** Lines go on the pad only once the server has accepted them. */
async function add(lines) {
  const before = pad;
  const longer = { ...pad };
  for (const kind in lines) longer[kind] = [...pad[kind], ...lines[kind]];
  await askToday("try", { pad: longer });
  if (pad === before) await keep(longer);
}

async function book() {
  const booking = pad;
  $("#book").disabled = true;
  const { trades, marks } = await askToday("book", { pad: booking });
  if (pad === booking) await keep(blank());
  const counted = (count, noun) => count && `${count} ${noun}${count > 1 ? "s" : ""}`;
  const booked = [counted(trades, "trade"), counted(marks, "mark")].filter(Boolean);
  say(message, `Booked ${booked.join(" and ")}.`, "good");
}

export async function tryPad() {
  const turn = ++asked;
  const empty = !pad.trades.length && !pad.marks.length;
  $("#book").disabled = true;
  $("#discard").disabled = empty;
  if (empty) {
    const hint = "Click a row, then try a trade, a mark, a hedge or a roll. Nothing counts until it is booked.";
    return $("#pad-result").replaceChildren(element("p", { className: "soft" }, hint));
  }
  const scope = forms.hedge.elements.scope.value;
  const result = await askToday("try", { pad, scope }).catch((error) => say(message, error.message));
  if (turn !== asked) return;
  $("#book").disabled = !result;
  $("#pad-result").replaceChildren(lines(result), ...(result ? effects(result) : []));
}

function lines(result) {
  const line = (kind, index, text) => {
    const remove = () => keep({ ...pad, [kind]: pad[kind].toSpliced(index, 1) });
    return element("li", {}, element("span", {}, text), button("×", remove, { ariaLabel: "Remove" }));
  };
  const filled = result ? records(result.trades) : [];
  const trades = pad.trades.map((trade, index) => {
    if (trade.action === "cancel") return line("trades", index, `Cancel ${trade.trade_id}`);
    const priced = filled[index];
    const verbs = priced?.product === "swap" ? { buy: "Receive", sell: "Pay" } : { buy: "Buy", sell: "Sell" };
    const verb = element("b", { className: trade.side === "buy" ? "good" : "bad" }, verbs[trade.side]);
    const at = priced ? ` at ${price(priced.price, priced)}` : "";
    const what = priced?.description ?? trade.instrument;
    return line("trades", index, [verb, ` ${whole(trade.face)} ${what}${at} in ${trade.book}`]);
  });
  const marks = pad.marks.map(({ instrument, ...terms }, index) => {
    const said = Object.entries(terms).map(([field, value]) => `${field.replace("_", " ")} ${value}`);
    return line("marks", index, [element("b", {}, "Mark"), ` ${instrument}: ${said.join(", ")}`]);
  });
  return element("ul", {}, trades, marks);
}

function effects({ scopes, positions, limits, problems }) {
  const signed = (value) =>
    element("b", { className: value < -0.5 ? "bad" : "" }, value > 0.5 ? "+" : "", compact(value));
  const effect = ({ scope, before, after }) =>
    table(
      [scope, "Now", "With pad", "Change"],
      EFFECTS.map((field) => [
        COLUMNS[field].title,
        compact(before[field]),
        compact(after[field]),
        signed(after[field] - before[field]),
      ]),
    );
  const shown = ["price", "dv01", "pnl"];
  const moved = records(positions).map((row) => [
    row.description ?? row.instrument,
    ...shown.map((field) => write(field, row[field], row) || "n/a"),
  ]);
  return [
    ...problems.map((text) => element("p", { className: "bad" }, text)),
    ...scopes.map(effect),
    table(["With pad", ...shown.map((field) => COLUMNS[field].title)], moved),
    ...limits.map(gauge),
  ];
}
