// Searching, filtering, grouping and pivoting rows. Nothing here touches the page.

import { COLUMNS, amount } from "./columns.js";

const COMPARISONS = {
  ">=": (a, b) => a >= b,
  "<=": (a, b) => a <= b,
  "!=": (a, b) => a !== b,
  ">": (a, b) => a > b,
  "<": (a, b) => a < b,
  "=": (a, b) => a === b,
};

/** A test of rows from text such as `abs`, `=mbs|=tba` or `>5mm`. Null if it makes no sense. */
export function condition(name, text) {
  const numeric = Boolean(COLUMNS[name]?.write);
  const tests = text.split("|").map((part) => {
    const [, sign, rest] = /^\s*([<>!]=|[<>=])?\s*(.*?)\s*$/s.exec(part);
    const wanted = numeric ? amount(rest) : rest.toLowerCase();
    if (Number.isNaN(wanted)) return null;
    const holds = COMPARISONS[sign ?? (numeric && "=")] ?? ((value) => value.includes(wanted));
    return numeric
      ? (value) => value != null && holds(value, wanted)
      : (value) => holds((value ?? "").toLowerCase(), wanted);
  });
  return tests.includes(null) ? null : (row) => tests.some((test) => test(row[name]));
}

/** The rows that pass every filter and hold the search, or each of its parts between commas. */
export function select(rows, filters, search) {
  const parts = search.toLowerCase().split(",").map((part) => part.trim().replace(/\s+/g, " "));
  const tests = filters.map(([name, text]) => condition(name, text));
  return rows.filter(
    (row) => parts.every((part) => row.text.includes(part)) && tests.every((test) => test(row)),
  );
}

const label = (value) => String(value ?? "(none)");
const split = (rows, name) => Map.groupBy(rows, (row) => label(row[name]));

/** The columns to show: those chosen or, in a pivot, each again for every value of `across`. */
export function layout(rows, { columns, across }) {
  const plain = columns.map((name) => ({ ...COLUMNS[name], name, field: name }));
  if (!across) return plain;
  const values = [...split(rows, across).keys()].sort().slice(0, 60);
  return plain.flatMap((column) => [
    ...values.map((value, index) => ({
      ...column,
      field: `${column.name}_of_${index}`,
      title: plain.length > 1 ? `${column.title} ${value}` : value,
      only: (row) => label(row[across]) === value,
    })),
    column,
  ]);
}

/** A row of sums. Those that leave out a missing figure are named in `partial`. */
export function total(rows, columns, heading) {
  const sums = { heading, count: rows.length, partial: [] };
  for (const { name, field, only, sum, local } of columns) {
    const counted = sum ? (only ? rows.filter(only) : rows) : [];
    if (local && counted.some((row) => row.currency !== counted[0].currency)) continue;
    for (const row of counted) if (row[name] != null) sums[field] = (sums[field] ?? 0) + row[name];
    if (counted.some((row) => row[name] == null)) sums.partial.push(field);
  }
  return sums;
}

/** Rows of sums for each group, nested, with the rows themselves below unless `leaves` is off. */
export function tree(rows, groups, columns, leaves, path = []) {
  if (path.length === groups.length) return leaves ? rows : undefined;
  return [...split(rows, groups[path.length])]
    .sort(([a], [b]) => compare(a, b))
    .map(([value, members]) => ({
      ...total(members, columns, value),
      path: [...path, value],
      _children: tree(members, groups, columns, leaves, [...path, value]),
    }));
}

const collator = new Intl.Collator("en", { numeric: true });

export function compare(a, b) {
  if (a == null || b == null) return (b == null) - (a == null);
  return typeof a === "number" ? a - b : collator.compare(a, b);
}

/** Every row of a tree, from top to bottom as it is sorted. */
export function flatten(rows, sort) {
  const signed = (a, b, { column, dir }) => compare(a[column], b[column]) * (dir === "asc" || -1);
  return rows
    .toSorted((a, b) => sort.reduceRight((order, by) => order || signed(a, b, by), 0))
    .flatMap((row) => [row, ...flatten(row._children ?? [], sort)]);
}
