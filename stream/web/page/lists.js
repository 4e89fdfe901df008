"use strict";
// Long tables that can be searched and sorted. Their choices outlast updates and other views.

const PAGE = 25;
const listChoices = {};

// A column is [heading, the value to sort by, the cell].
function list(name, columns, rows) {
  const choice = (listChoices[name] ??= { search: "", column: 0, rising: true, shown: PAGE });
  const words = choice.search.toLowerCase().split(/\s+/);
  const found = rows.filter((row) => words.every((word) => `${row.name} ${row.monitor}`.toLowerCase().includes(word)));
  const key = columns[choice.column][1];
  const collator = new Intl.Collator("en", { numeric: true });
  found.sort((first, second) => {
    const [a, b] = [key(first), key(second)];
    if (a == null || b == null) return (a == null) - (b == null);
    return (typeof a === "string" ? collator.compare(a, b) : a - b) * (choice.rising ? 1 : -1);
  });
  const headings = columns.map(([heading], at) =>
    h("th", { scope: "col", "aria-sort": at === choice.column && (choice.rising ? "ascending" : "descending") },
      h("button", { type: "button", "data-list": name, "data-column": at }, heading)));
  const search = h("input", { type: "search", "data-list": name, placeholder: `Search ${whole(rows.length)} ${name}`, "aria-label": `Search the ${name}` });
  search.value = choice.search;
  const hidden = found.length - choice.shown;
  return [
    search,
    table(name, headings, found.slice(0, choice.shown).map((row) => columns.map(([, , cell]) => cell(row)))),
    found.length === 0 && how("Nothing matches."),
    hidden > 0 && h("p", null, h("button", { type: "button", "data-list": name }, `Show more of the other ${whole(hidden)}`)),
  ];
}

// Whether the event was a choice in a list.
function chooseInList({ type, target }) {
  const choice = listChoices[target.dataset?.list];
  if (!choice || (type === "input") !== (target.nodeName === "INPUT")) return false;
  const column = Number(target.dataset.column);
  if (type === "input") Object.assign(choice, { search: target.value, shown: PAGE });
  else if (Number.isNaN(column)) choice.shown *= 4;
  else Object.assign(choice, { column, rising: column === choice.column ? !choice.rising : column === 0 });
  return true;
}
