// Offering sheets: bonds for sale at their own prices and assumptions, which change no mark.

import { COLUMNS, amount, write } from "./columns.js";
import { $, button, element, offer, say, table } from "./dom.js";
import { sheet } from "./grid.js";
import { askToday, complain, download, records, save, saved, shared } from "./server.js";

const INPUTS = { face: "Face", price: "Price", spread_bp: "or spread, bp", speed: "Speed", timing: "Priced to", comment: "Comment" };
const HINTS = { price: "the mark", speed: "as marked", timing: "as marked" };
const RESULTS = ["price", "spread_bp", "average_life", "duration"];
const PRINTABLE = ["instrument", "description", "face", "factor", "currency", "price", "spread_bp", "curve"]
  .concat("speed", "timing", "average_life", "duration", "comment");

export function offerings() {
  const list = element("select", { ariaLabel: "Sheet", className: "views" });
  const picker = element("input", { placeholder: "Instrument", ariaLabel: "Instrument", required: true });
  picker.setAttribute("list", "instruments");
  const adding = element("form", { className: "bar" }, picker, element("button", {}, "Add"));
  const [body, format] = [element("div", { className: "offering" }), element("div", { className: "bar" })];
  const problem = element("p", { hidden: true });
  let name, current, priced, cells, asked = 0;

  const open = (chosen = [...saved("offerings").keys()][0] ?? "Offerings") => {
    name = chosen;
    current = saved("offerings").get(name) ?? { lines: [], hidden: [] };
    offer(list, [...new Set([...saved("offerings").keys(), name])].map((each) => [each])).value = name;
    draw();
  };
  const changed = (redraw) => {
    save("offerings", name, current);
    return redraw ? draw() : reprice();
  };
  const draw = () => {
    cells = current.lines.map(() => ["description", ...RESULTS].map(() => element("span")));
    const rows = current.lines.map((line, index) => {
      const input = ([field, ariaLabel]) => {
        const onchange = ({ target }) => ((line[field] = target.value.trim()), changed());
        return element("input", { name: field, ariaLabel, value: line[field] ?? "", placeholder: HINTS[field] ?? "", onchange });
      };
      const remove = button("×", () => (current.lines.splice(index, 1), changed(true)), { ariaLabel: "Remove" });
      const [description, ...results] = cells[index];
      return [line.instrument, description, ...Object.entries(INPUTS).map(input), ...results, remove];
    });
    const headings = ["Instrument", "Description", ...Object.values(INPUTS), "Offer", "Spread", "WAL", "Duration", ""];
    body.replaceChildren(table(headings, rows));
    format.replaceChildren(element("span", { className: "soft" }, "Print:"), ...PRINTABLE.map(tick));
    return reprice();
  };
  const tick = (field) => {
    const onchange = ({ target }) => {
      current.hidden = current.hidden.filter((each) => each !== field).concat(target.checked ? [] : field);
      save("offerings", name, current);
    };
    const box = element("input", { type: "checkbox", checked: !current.hidden.includes(field), onchange });
    return element("label", {}, box, COLUMNS[field].title);
  };
  const reprice = async () => {
    const [turn, { lines }] = [++asked, current];
    try {
      if (lines.some(({ face }) => !(amount(face) > 0))) throw new Error("Write a face like 2,500,000 or 2.5mm.");
      const answer = await askToday("offer", { lines: lines.map(({ face, comment, ...terms }) => terms) });
      if (turn !== asked) return;
      priced = records(answer).map((row, index) => ({ ...row, face: amount(lines[index].face), comment: lines[index].comment }));
      say(problem, priced.map((row) => row.exception && `${row.instrument}: ${row.exception}`).find(Boolean));
    } catch (error) {
      if (turn !== asked) return;
      priced = null;
      say(problem, error.message);
    }
    cells.forEach((row, index) =>
      ["description", ...RESULTS].forEach((field, at) => {
        row[at].textContent = write(field, priced?.[index][field], priced?.[index]);
      }),
    );
  };
  const excel = async () => {
    await reprice();
    const shown = PRINTABLE.filter((field) => !current.hidden.includes(field));
    const columns = shown.map((field) => ({ ...COLUMNS[field], field }));
    if (priced) await download(name, [sheet(name, columns, priced)]).catch(complain);
  };

  list.onchange = () => open(list.value);
  adding.onsubmit = (event) => {
    event.preventDefault();
    const instrument = picker.value.trim();
    const held = shared.desk.positions.filter((row) => row.instrument === instrument);
    const face = held.reduce((sum, row) => sum + row.face, 0);
    current.lines.push({ instrument, face: write("face", face > 0 ? face : 1e6) });
    adding.reset();
    changed(true);
  };
  const create = () => {
    const chosen = prompt("Name of the new sheet")?.trim();
    if (chosen) open(chosen), changed();
  };
  const remove = () => confirm(`Delete "${name}"?`) && (save("offerings", name, null), open());
  const tools = [list, button("New sheet…", create), button("Delete sheet", remove), adding, button("Excel", excel)];
  $("#offerings").append(element("div", { className: "bar" }, tools), problem, body, format);
  return () => (current ? reprice() : open());
}
