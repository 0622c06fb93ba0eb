// Limit gauges, exceptions, past days and the sign-off.

import { COLUMNS, amount, compact, whole } from "./columns.js";
import { $, button, element, entries, offer } from "./dom.js";
import { Grid, sheet } from "./grid.js";
import { ask, askToday, complain, download, records, shared } from "./server.js";

export const MEASURES = { dv01: "DV01", cr01: "CR01", balance_sheet: "Balance sheet", ageing: "Ageing" };

export function gauge({ scope, measure, limit, used, status }) {
  const share = used / limit;
  const unit = measure === "ageing" ? " days" : "";
  const bar = element("i");
  bar.style.width = `${Math.min(100, share * 100)}%`;
  const verdict = { breached: "Breached", unknown: "Not all valued" }[status];
  return element(
    "div",
    { className: `gauge ${status} ${share > 0.8 ? "near" : ""}` },
    element("span", {}, element("b", {}, scope), ` ${MEASURES[measure]}`),
    element("b", {}, verdict ? `${verdict} · ` : "", `${whole(share * 100)}%`),
    element("div", { role: "meter", ariaValueNow: share * 100 }, bar),
    element("span", { className: "soft" }, `${compact(used)} of ${compact(limit)}${unit}`),
  );
}

export function limits() {
  const gauges = element("div", { className: "gauges" });
  const scope = element("select", { name: "scope", ariaLabel: "Scope" });
  const form = element(
    "form",
    { className: "bar" },
    scope,
    offer(element("select", { name: "measure", ariaLabel: "Measure" }), Object.entries(MEASURES)),
    element("input", { name: "limit", placeholder: "Limit, such as 50k", required: true }),
    element("button", {}, "Set limit"),
    button("Excel", () => {
      const names = ["scope", "measure", "limit", "used", "status"];
      const columns = names.map((field) => ({ ...COLUMNS[field], field }));
      download("Limits", [sheet("Limits", columns, shared.desk.limits)]).catch(complain);
    }),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    const limit = { ...entries(form), limit: amount(form.elements.limit.value) };
    const pad = { id: crypto.randomUUID(), limits: [limit] };
    askToday("book", { pad }).then(() => form.reset(), complain);
  };
  $("#limits").append(form, gauges);
  return () => {
    offer(scope, shared.desk.scopes.map((name) => [name]));
    const none = element("p", { className: "soft" }, "No limits are set.");
    gauges.replaceChildren(...(shared.desk.limits.length ? shared.desk.limits.map(gauge) : [none]));
  };
}

function list(tab, name, columns, rows, onpick) {
  const grid = new Grid({ name, available: columns, onpick });
  grid.setView({ columns });
  $(tab).append(grid.root);
  return async () => grid.show(await rows());
}

export const exceptions = () =>
  list("#exceptions", "Exceptions", ["level", "subject", "message"], () => shared.desk.exceptions);

export function history(onpick) {
  const columns = ["day", "revision", "signed_pnl", "signed_market_value", "signed_dv01", "signed_cr01"];
  columns.push("unvalued", "signed_by", "signed_at", "reason");
  const hint = "Click a day to see it as it was signed. The date at the top opens any other day.";
  $("#history").append(element("p", { className: "soft hint" }, hint));
  return list("#history", "Past days", columns, () => ask("history").then(records), onpick);
}

export function signOff(onsigned) {
  const { day, signed } = shared.desk;
  const dialog = $("#signing");
  const form = dialog.querySelector("form");
  const [summary, problem] = form.querySelectorAll("p");
  const submit = form.querySelector(".primary");
  form.querySelector("h2").textContent = signed ? `Correct ${day}` : `Sign off ${day}`;
  summary.textContent = problem.textContent = form.elements.reason.value = "";
  submit.disabled = true;
  dialog.showModal();
  const report = (error) => (problem.textContent = error.message);
  askToday("closing").then(({ pnl, dv01, unvalued, revision, version }) => {
    summary.textContent =
      `Revision ${revision}, on the day's closing curves: P&L ${whole(pnl)}, DV01 ${whole(dv01)}` +
      `${unvalued ? `, without ${unvalued} unvalued` : ""}. Once signed, it is never recomputed.`;
    submit.disabled = false;
    form.onsubmit = (event) => {
      if (event.submitter !== submit) return;
      event.preventDefault();
      const signing = ask("sign", { ...entries(form), day, revision, version });
      signing.then(() => (dialog.close(), onsigned(day)), report);
    };
  }, report);
}
