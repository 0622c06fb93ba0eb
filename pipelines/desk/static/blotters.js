// The position and trade blotters with their views, and the pivots.

import { COLUMNS, TENORS } from "./columns.js";
import { $, button, element, offer } from "./dom.js";
import { Grid } from "./grid.js";
import { askToday, records, save, saved, shared } from "./server.js";

const words = (text) => text.split(" ");
const NAMES = Object.keys(COLUMNS);
const OF_POSITIONS = NAMES.slice(0, NAMES.indexOf("trade_id"));
const OF_TRADES = words(
  "trade_id trade_date activity status book instrument description product side face currency " +
    "price counterparty trader settle_date entered version portfolio desk",
);
const ATTRIBUTION = ["carry", "rates", "spread", "paydown", "assumptions", "currency", "residual"]
  .concat("new_trades", "amendments")
  .map((cause) => `pnl_${cause}`);
const KEY_RATES = TENORS.map((tenor) => `dv01_${tenor}`);
const MAIN = words(
  "instrument description book face currency price pnl dv01 cr01 market_value spread_bp traded_face duration",
);
const POOL = words("instrument description book face factor price speed spread_bp average_life dv01 pnl mark");
const only = (products, columns = MAIN) => ({ columns, filters: [["product", products]] });
const RISK = words("description face price market_value dv01 cr01 equivalent_10y pnl");

const POSITION_VIEWS = {
  "All positions": { columns: MAIN },
  "By desk": { columns: RISK, groups: ["desk", "book"] },
  "By portfolio": { columns: RISK, groups: ["portfolio", "book"] },
  "By trader": { columns: RISK, groups: ["trader", "book"] },
  "Opening and today": {
    columns: words("instrument description book opening_face traded_face face pnl_opening pnl_new_trades pnl_amendments pnl"),
  },
  "P&L attribution": { columns: ["description", "pnl", ...ATTRIBUTION], groups: ["book"] },
  "Key rates": { columns: ["description", "dv01", ...KEY_RATES], groups: ["book"] },
  Marks: { columns: words("instrument description price mark mark_date curve spread_bp speed defaults timing hedge_ratio note") },
  Ageing: {
    columns: words("instrument description book face balance_sheet age_days"),
    sort: [{ column: "age_days", dir: "desc" }],
  },
  Treasuries: only("=treasury"),
  TBAs: only("=tba", POOL),
  MBS: only("=mbs", POOL),
  CMOs: only("=cmo", POOL),
  "ABS and CMBS": only("=abs|=cmbs", POOL),
  Swaps: only("=swap"),
  Repo: only("=repo"),
  Loans: only("=whole_loan|=cref", POOL),
};

const newestFirst = { columns: OF_TRADES.slice(0, 13), sort: [{ column: "trade_date", dir: "desc" }] };
const TRADE_VIEWS = {
  "All trades": newestFirst,
  Today: { ...newestFirst, filters: [["activity", "=today"]] },
  Cash: { ...newestFirst, filters: [["product", "!=swap"], ["product", "!=tba"]] },
  Derivatives: { ...newestFirst, filters: [["product", "=swap|=tba"]] },
};

const PIVOTS = {
  "P&L attribution": { columns: ["pnl", ...ATTRIBUTION], groups: ["desk", "book"] },
  "Bucketed risk": { columns: ["dv01", ...KEY_RATES], groups: ["product"] },
  "10y equivalents": { columns: ["equivalent_10y"], groups: ["book"], across: "product" },
};

function blotter(kind, presets, available, rows, onpick) {
  const grid = new Grid({ available, onpick });
  const views = () => new Map([...Object.entries(presets), ...saved(kind)]);
  const list = element("select", { ariaLabel: "View", className: "views" });
  const remove = button("Delete view", () => {
    save(kind, list.value, null);
    open(Object.keys(presets)[0]);
    grid.show();
  });
  const open = (name) => {
    offer(list, [...views().keys()].map((each) => [each])).value = grid.name = name;
    remove.hidden = !saved(kind).has(name);
    grid.setView(views().get(name));
  };
  list.onchange = () => {
    open(list.value);
    if (grid.view.search) $("#search").value = shared.search = grid.view.search;
    grid.show();
  };
  const keep = button("Save view…", () => {
    const name = prompt("Name of this view", remove.hidden ? "" : list.value)?.trim();
    if (!name) return;
    save(kind, name, { ...grid.view, search: shared.search });
    open(name);
  });
  open(Object.keys(presets)[0]);
  grid.bar.prepend(list);
  grid.bar.append(keep, remove);
  $(`#${kind}`).append(grid.root);
  return async () => grid.show(await rows());
}

export const positions = (onpick) =>
  blotter("positions", POSITION_VIEWS, OF_POSITIONS, () => shared.desk.positions, onpick);

export function trades(onpick) {
  const rows = () => (shared.desk.trades ??= askToday("trades").then(records));
  return blotter("trades", TRADE_VIEWS, OF_TRADES, rows, onpick);
}

export function pivots() {
  const grids = new Map();
  const cards = element("div", { className: "cards" });
  const add = (name, view) => {
    const keep = (changed) => save("pivots", name, changed);
    const grid = new Grid({ name, available: OF_POSITIONS, pivot: true, onchange: keep });
    const remove = () => {
      keep(Object.hasOwn(PIVOTS, name) ? { removed: true } : null);
      grids.delete(name);
      grid.root.remove();
    };
    grid.setView(view);
    grid.bar.prepend(element("h2", {}, name));
    grid.bar.append(button("Remove", remove));
    grid.root.ariaLabel = name;
    grids.set(name, grid);
    return grid;
  };
  const create = () => {
    const name = prompt("Name of the new pivot")?.trim();
    if (!name || grids.has(name)) return;
    const grid = add(name, { columns: ["market_value", "dv01", "pnl"] });
    grid.rows = shared.desk.positions;
    cards.prepend(grid.root);
    grid.change({ groups: ["book"] });
  };
  for (const [name, view] of new Map([...Object.entries(PIVOTS), ...saved("pivots")])) {
    if (!view.removed) cards.append(add(name, view).root);
  }
  $("#pivots").append(element("div", { className: "bar" }, button("New pivot…", create)), cards);
  return () => Promise.all([...grids.values()].map((grid) => grid.show(shared.desk.positions)));
}
