// Every limit, and one row in depth.

import { call, ofReport } from "./api.js";
import { fill, h, patch } from "./dom.js";
import { boundsOf, count, percent, rowName, words } from "./format.js";
import { fullestFirst, gauge, limitRows, rowsOf } from "./limit-rows.js";
import { standsOn, warnings } from "./page-overview.js";
import { madeOf, notesOf, reportTools } from "./page-reports.js";
import {
  breachLink,
  button,
  choice,
  columns,
  failure,
  field,
  figure,
  heading,
  link,
  panel,
  remark,
  status,
  tiles,
  waiting,
} from "./parts.js";
import { place } from "./place.js";
import { rowHistory } from "./report-charts.js";
import { reportTable } from "./report-tables.js";

export function limitsPage(view, { follow }) {
  const asked = { text: "", measure: "", most: 40 };
  const show = follow((book) => {
    const narrow = (name) => (event) => ((asked[name] = event.target.value), show());
    const fits = (row) =>
      [row.measure, ""].includes(asked.measure) && rowName(row).toLowerCase().includes(asked.text.toLowerCase());
    const rows = rowsOf(book.limits).filter(fits).sort(fullestFirst);
    const measures = ["", ...new Set(book.limits.filter((limit) => limit.rows.length).map((limit) => limit.measure))];
    const cut = book.limits.filter((limit) => limit.is_cut).map((limit) => limit.id);
    const idle = book.limits.filter((limit) => !limit.rows.length).map((limit) => limit.id);
    const search = field("Find", h("input", { type: "search", oninput: narrow("text") }));
    const measure = field(
      "Measure",
      choice({ onchange: narrow("measure") }, measures, asked.measure, (name) => words(name || "all")),
    );
    patch(
      view,
      heading("Limits", `${standsOn(book)}. Version ${book.limits_version} of the limits.`, search, measure),
      warnings(book),
      panel(
        "Rows, fullest first",
        { aside: [`${count(rows.length, "row")} \u00b7 `, link("report/limits", {}, "Report and spreadsheet")] },
        limitRows(rows.slice(0, asked.most), book.base_currency, { hasHeadroom: true, empty: "No row fits." }),
        rows.length > asked.most &&
          button(`Show the other ${rows.length - asked.most}`, () => ((asked.most = Infinity), show()), {
            class: "more",
          }),
        cut.length > 0 &&
          remark(`Only the tightest rows of ${cut.join(", ")} are followed here. The report has them all.`),
        idle.length > 0 &&
          remark(
            `In force with no row, since they judge single trades or nothing falls under them: ${idle.join(", ")}.`,
          ),
      ),
    );
  });
}

function standing({ row, base, breach, definition, books }) {
  if (!row) return breach && remark("Its breach: ", breachLink(breach));
  const [measure, currency] = [row.measure, books[0].base_currency];
  const share = base && [base.min_pct, base.max_pct].filter((pct) => pct != null).join(" to ");
  return tiles(
    ["Value", figure(row.value, measure, currency), words(measure)],
    ["Bounds", boundsOf(row, measure, currency), base && [`${share} % of `, figure(base.value, "", currency)]],
    ["Headroom", figure(row.headroom, measure, currency), row.headroom < 0 ? "Past the bound" : "To the nearer bound"],
    ["Used", percent(row.utilisation_pct), gauge({ ...row, warn_pct: definition.warn_pct })],
    ["Status", status(row.status), breach && breachLink(breach)],
  );
}

export async function rowPage(view, { signal }) {
  const named = { limit: place.query.get("limit"), key: place.query.get("key") ?? "total" };
  const query = { ...named, book: place.book, as_of: place.asOf, restated: place.restated };
  const [now, history, past] = [h("div", null, waiting()), h("div", null, waiting("Reading the history")), columns()];
  const [title, behind] = [h("div", null, heading(rowName(named))), columns()];
  const aside = link("report/row-history", named, "Every change");
  fill(view, title, now, panel("History", { aside }, history), behind, past);
  const load = (name, holder, show) =>
    call(ofReport(name), { query: { ...query, format: "tables" }, signal })
      .then(show)
      .catch((error) => fill(holder, failure(error)));
  const tablesOf = (found, ids) =>
    found.tables.filter((table) => ids.includes(table.id)).map((table) => reportTable(table));
  await Promise.all([
    load("row", now, (found) => {
      fill(
        title,
        heading(
          rowName(named),
          [madeOf(found), found.data.definition?.note].filter(Boolean).join(". "),
          reportTools("row", query),
        ),
      );
      fill(now, notesOf(found), standing(found.data));
      fill(behind, tablesOf(found, ["positions", "holds", "definition"]));
    }),
    load("row-history", history, (found) => {
      fill(history, found.data.points ? rowHistory(found.data) : notesOf(found));
      fill(past, tablesOf(found, ["days", "breaches"]));
    }),
  ]);
}
