// Building elements. Text always goes in as text, never as markup.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child || child === 0));
  return made;
}

export const button = (text, onclick, properties) =>
  element("button", { type: "button", onclick, ...properties }, text);

/** Give a select or datalist its [value, text] choices, and keep what was chosen. */
export function offer(list, choices) {
  const key = JSON.stringify(choices);
  if (list.offered === key) return list;
  const chosen = new Set([...(list.selectedOptions ?? [])].map((option) => option.value));
  const options = document.createDocumentFragment();
  for (const [value, text = value] of choices) {
    options.append(new Option(text ?? "", value, false, chosen.has(value)));
  }
  list.replaceChildren(options);
  list.offered = key;
  return list;
}

/** Buttons of which one is pressed. Returns the function that presses one by its value. */
export function switcher(container, onchange) {
  const buttons = [...container.querySelectorAll("button")];
  const press = (value) => {
    for (const each of buttons) each.ariaPressed = each.value === value;
    onchange(value);
  };
  for (const each of buttons) each.onclick = () => press(each.value);
  return press;
}

export function table(headings, rows) {
  const line = (tag, cells) => element("tr", {}, cells.map((cell) => element(tag, {}, cell)));
  return element("table", {}, line("th", headings), rows.map((cells) => line("td", cells)));
}

export function say(place, text, tone = "bad") {
  Object.assign(place, { textContent: text ?? "", hidden: !text, className: tone });
}

/** The filled-in fields of a form. */
export const entries = (form) =>
  Object.fromEntries(
    [...new FormData(form)].map(([name, text]) => [name, text.trim()]).filter(([, text]) => text),
  );
