// Reports. The monitor lists them with their options, so a new one has a page with nothing added here.

import { call, download, ofReport } from "./api.js";
import { fill, h } from "./dom.js";
import { words } from "./format.js";
import { attempt, button, choice, columns, failure, field, heading, link, notice, waiting } from "./parts.js";
import { go, ownParameters, place, reload } from "./place.js";
import { chartsOf } from "./report-charts.js";
import { reportTable } from "./report-tables.js";

const ALL_BOOKS = "all-books"; // No option's name has a hyphen.

const catalogue = async (signal) => (await call("v1/reports", { signal })).reports;

export const notesOf = (found) =>
  found.notes.length > 0 &&
  notice(
    "caution",
    found.notes.map((note) => h("span", { class: "note" }, note)),
  );

export const madeOf = ({ subtitle, data }) =>
  data.books.length === 1 ? `${subtitle}, at journal entry ${data.books[0].journal.sequence}` : subtitle;

export function reportTools(name, query) {
  const outcome = h("div");
  const save = (text, format) =>
    button(
      text,
      attempt(outcome, () => download(name, { ...query, format })),
    );
  return [outcome, !place.asOf && button("Refresh", reload), save("Spreadsheet", "xlsx"), save("CSV", "csv")];
}

export async function reportsPage(view, { signal }) {
  fill(view, heading("Reports"), waiting());
  const cards = (await catalogue(signal)).map(({ report, title, summary }) =>
    h("li", null, link(`report/${report}`, {}, title), h("p", null, summary)),
  );
  fill(
    view,
    heading("Reports", "Each is made when you ask for it, and can be saved as a spreadsheet."),
    h("ul", { class: "cards" }, cards),
  );
}

function control(option, given) {
  const attributes = { name: option.name, required: option.is_required };
  const usual = [option.default ?? []].flat().join(", ");
  if (option.is_switch)
    return choice(attributes, ["false", "true"], given[0] ?? usual, (value) => (value === "true" ? "Yes" : "No"));
  if (option.is_file || option.is_repeated)
    return h("textarea", { ...attributes, rows: option.is_file ? 4 : 2, placeholder: usual }, given.join("\n"));
  if (option.choices.length)
    return choice(attributes, usual ? option.choices : ["", ...option.choices], given[0] ?? usual, words);
  return h("input", { ...attributes, value: given[0], placeholder: usual });
}

function optionsForm(listed, given, books, isOpen) {
  const rank = (option) =>
    option.is_repeated || option.is_file ? 2 : option.choices.length || option.is_required ? 0 : 1;
  const fields = listed.options
    .toSorted((a, b) => rank(a) - rank(b))
    .map((option) => {
      const help =
        option.help.replace(/\s*\[default: (.*)\]/, " By default $1.").replaceAll("`", "") +
        (option.is_repeated ? " One to a line." : "");
      return field(words(option.name), control(option, given[option.name] ?? []), h("small", null, help));
    });
  if (listed.several_books && books.length > 1) {
    fields.push(
      field(
        "Books",
        choice({ name: ALL_BOOKS }, ["", "yes"], given[ALL_BOOKS]?.[0] ?? "", (all) =>
          all ? "All of them" : place.book,
        ),
      ),
    );
  }
  const onsubmit = (event) => {
    event.preventDefault();
    const asked = [...new FormData(event.target)].map(([name, text]) => {
      const option = listed.options.find((each) => each.name === name);
      if (option?.is_repeated) return [name, text.split("\n").map((line) => line.trim())];
      return [name, text === String(option?.default) ? "" : text.trim()];
    });
    go(`report/${listed.report}`, Object.fromEntries(asked));
  };
  const chosen = Object.entries(given)
    .map(([name, values]) => `${words(name).toLowerCase()} ${values.join(", ").slice(0, 60)}`)
    .join("; ");
  const form = h(
    "form",
    { onsubmit },
    h("div", { class: "fields" }, fields),
    h("button", { class: "primary" }, "Make the report"),
  );
  return (
    fields.length > 0 &&
    h(
      "details",
      { class: "panel options", open: isOpen },
      h("summary", null, "Options", chosen && h("span", null, chosen)),
      form,
    )
  );
}

export async function reportPage(view, { signal, books }) {
  const [name, given] = [place.rest, ownParameters()];
  fill(view, waiting());
  const listed = (await catalogue(signal)).find(({ report }) => report === name);
  if (!listed) throw new Error(`There is no report ${name}`);
  const isLacking = listed.options.some((option) => option.is_required && !given[option.name]);
  const [title, body, options] = [
    h("div", null, heading(listed.title, listed.summary)),
    h("div"),
    optionsForm(listed, given, books, isLacking),
  ];
  document.title = `${listed.title} \u00b7 Kronevagt`;
  view.dataset.report = name;
  fill(view, title, options, body);
  if (isLacking) return;
  fill(body, waiting("Making the report"));
  const query = {
    ...given,
    [ALL_BOOKS]: null,
    book: given[ALL_BOOKS] ? [...new Set([place.book, ...books])] : place.book,
    as_of: place.asOf,
    restated: place.restated,
  };
  try {
    const found = await call(ofReport(name), { query: { ...query, format: "tables" }, signal });
    const tables = columns();
    const showTables = (isExact) =>
      fill(
        tables,
        found.tables.map((table) => reportTable(table, isExact)),
      );
    const exact = h(
      "label",
      { class: "tick" },
      h("input", { type: "checkbox", onchange: (event) => showTables(event.target.checked) }),
      "Exact amounts",
    );
    fill(title, heading(found.title, madeOf(found), exact, reportTools(name, query)));
    fill(body, notesOf(found), columns(chartsOf(found)), tables);
    showTables(false);
  } catch (error) {
    fill(body, failure(error));
    if (options) options.open = true;
  }
}
