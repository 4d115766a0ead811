// The first page: how the book stands.

import { barChart } from "./charts.js";
import { h, patch } from "./dom.js";
import { age, count, fixed, longDate, money, words } from "./format.js";
import { fullestFirst, limitRows, rowsOf } from "./limit-rows.js";
import {
  breachLink,
  columns,
  figure,
  handling,
  heading,
  link,
  list,
  notice,
  panel,
  remark,
  rowLink,
  stack,
  status,
  tiles,
} from "./parts.js";

const MOST = 10;

export const standsOn = (book) =>
  `${book.book}${book.note ? ` (${book.note})` : ""}, ${longDate(book.valuation_date)} at ${book.time.slice(11, 19)}`;

export function warnings(book) {
  const { trading, missing_fixings: fixings } = book;
  const stale = book.quotes.filter((quote) => quote.is_stale).map((quote) => quote.name);
  const said = [
    trading.mode !== "open" && [
      trading.mode === "halted" ? "Trading is halted" : "Trading may only reduce",
      trading.by && ` (${trading.by})`,
      trading.note ? `: ${trading.note}` : ".",
    ],
    !book.limits.length && "No limits are in force, so every check is refused.",
    book.unbooked_count > 0 && `The figures leave out ${count(book.unbooked_count, "unbooked trade")}.`,
    stale.length > 0 && `Too old for a check: ${stale.join(", ")}.`,
    fixings.length > 0 &&
      `Fixings that have not come: ${fixings.slice(0, 5).join(", ")}${fixings.length > 5 ? " and more" : ""}.`,
  ];
  return h(
    "div",
    { "data-key": "warnings" },
    said.filter(Boolean).map((text) => notice("bad", text)),
    book.rules < book.newest_rules &&
      notice(
        "caution",
        `This book is on rules ${book.rules}, and the newest are rules ${book.newest_rules}. ` +
          "The report Rules change shows what moving would change.",
      ),
  );
}

function totals(book, rows) {
  const currency = book.base_currency;
  const risk = book.jobs.find((job) => job.var != null);
  const foreign = book.currencies.filter((each) => each.currency !== currency).reduce((sum, each) => sum + each.net, 0);
  const warned = rows.filter((row) => row.status === "warning").length;
  return tiles(
    ["Market value", figure(book.market_value, "", currency), "Assets less liabilities"],
    ["Foreign currency", figure(foreign, "", currency), "Net, with forwards and gold"],
    ["Krone duration", figure(book.krone_duration, "", currency), "The loss if rates rise 1 point"],
    risk && [
      "Value-at-Risk",
      figure(risk.var, "", currency),
      [`${risk.confidence_pct} %, ${count(risk.horizon_days, "trading day")} `, risk.is_stale && status("stale")],
    ],
    [
      "Open breaches",
      status(book.breach_count ? "breach" : "ok", fixed(book.breach_count)),
      `${count(warned, "row")} in warning, ${count(book.hold_count, "hold")}`,
    ],
  );
}

/** Each limit once, by its fullest row, and every row that needs an eye. */
function fullest(book, rows) {
  const first = new Set([...Map.groupBy(rows, (row) => row.limit).values()].map((own) => own[0]));
  const shown = rows.filter((row) => row.status !== "ok" || first.has(row)).slice(0, MOST);
  const aside = link("limits", {}, `All ${count(book.limits.length, "limit")}`);
  return panel(
    "Fullest limits",
    { aside },
    limitRows(shown, book.base_currency, { empty: "No limit has a row." }),
    remark("At 100 % a row is on its bound, whether a ceiling or a floor. The middle of a band is 0 %."),
  );
}

function openBreaches(book) {
  const shown = [
    ["Breach", (breach) => breachLink(breach.id)],
    ["Limit", (breach) => rowLink(breach), "name"],
    ["Open for", (breach) => age((Date.parse(book.time) - Date.parse(breach.opened)) / 1000), "figure"],
    ["Handling", handling],
  ];
  const waiting = book.requests.filter((request) => !request.approved_by).length;
  return panel(
    "Open breaches",
    { aside: link("breaches", {}, book.breach_count > MOST ? `All ${fixed(book.breach_count)}` : "Handling") },
    list(shown, book.breaches.slice(0, MOST), {
      keyOf: (breach) => breach.id,
      empty: "None. Every row is within its bounds.",
    }),
    waiting > 0 &&
      remark(link("breaches", {}, `${count(waiting, "request waits", "requests wait")} for a second person`)),
  );
}

function ageOfData(book) {
  const oldest = (kind, title) => {
    const own = book.quotes.filter((quote) => quote.kind === kind).sort((a, b) => b.age_seconds - a.age_seconds);
    return own.length > 0 && { title, ...own[0] };
  };
  const jobs = book.jobs.map((job) => ({ ...job, title: "Risk job", name: job.job }));
  const shown = [
    ["What", (item) => item.title],
    ["Oldest", (item) => item.name, "name"],
    ["Age", (item) => (item.age_seconds == null ? "no result" : age(item.age_seconds)), "figure"],
    [
      "Status",
      (item) =>
        h(
          "span",
          { title: item.error },
          item.age_seconds == null && !item.error
            ? status("waiting", "Not run yet")
            : status(item.error ? "failed" : item.is_stale ? "stale" : "ok"),
        ),
      "state",
    ],
  ];
  const items = [
    oldest("curve", "Curves"),
    oldest("fx", "Exchange rates"),
    oldest("price", "Prices"),
    oldest("volatility", "Volatilities"),
    oldest("key_figures", "Key figures"),
    ...jobs,
  ].filter(Boolean);
  const cautions = [
    book.unpriced_count === null && "The prices of so large a book are not followed here; the report has them.",
    book.unpriced_count > 0 && `${count(book.unpriced_count, "instrument has", "instruments have")} no price.`,
    book.parked_quote_count > 0 && `${count(book.parked_quote_count, "market event is", "market events are")} parked.`,
  ].filter(Boolean);
  const aside = link("report/overview", {}, "Every quote");
  return panel(
    "Age of data",
    { aside },
    list(shown, items, { empty: "The book rests on no quote." }),
    cautions.length > 0 && remark(cautions.join(" ")),
  );
}

const edge = ({ key }) => /(?:^|, )(\d+)([DWMY]?)[-+]/.exec(key);
const days = (row) => (edge(row) ? edge(row)[1] * ({ D: 1, W: 7, M: 30.4, Y: 365 }[edge(row)[2]] ?? 0) : 0);

function inBands(book, measures, most) {
  const limits = book.limits.filter((limit) => measures.includes(limit.measure));
  const rows = limits.flatMap((limit) => {
    const own = rowsOf([limit]);
    const rest = (row) => row.key.replace(/[^ ]*\d[DWMY][^ ,]*/, "");
    return limit.per.includes("maturity")
      ? own.sort((a, b) => rest(a).localeCompare(rest(b)) || days(a) - days(b))
      : own;
  });
  const kept = new Set(rows.toSorted(fullestFirst).slice(0, most));
  const cut = rows.length > most && remark(`The ${most} fullest rows. The page of limits has the rest.`);
  return [rows.filter((row) => kept.has(row)), cut];
}

function duration(book) {
  const [rows, cut] = inBands(book, ["krone_duration"], 14);
  const hasCurrencies = book.limits.some(
    (limit) => limit.measure === "krone_duration" && limit.per.includes("currency"),
  );
  const items = book.currencies
    .filter((each) => each.krone_duration)
    .map((each) => [each.currency, each.krone_duration]);
  return panel(
    "Duration against its bands",
    { aside: link("report/exposure", {}, "Key rates and maturities") },
    limitRows(rows, book.base_currency, { empty: "No limit is set on duration." }),
    cut,
    !hasCurrencies && barChart("Krone duration by currency", items, (value) => money(value, book.base_currency)),
  );
}

function currencies(book) {
  const foreign = book.currencies
    .filter((each) => each.currency !== book.base_currency)
    .sort((a, b) => Math.abs(b.gross) - Math.abs(a.gross));
  const [rows, cut] = inBands(book, ["net_currency", "gross_currency", "fx_deviation_bp"], 8);
  const bars = (key) =>
    h(
      "figure",
      null,
      h("figcaption", null, `${words(key)}, with any gold and SDR`),
      barChart(
        `${words(key)} exposure`,
        foreign.slice(0, 8).map((each) => [each.currency, each[key]]),
      ),
    );
  return panel(
    "Currency exposure",
    { aside: link("report/exposure", {}, foreign.length > 8 ? `All ${foreign.length} currencies` : "Report") },
    foreign.length
      ? h("div", { class: "pair" }, bars("gross"), bars("net"))
      : remark("The book holds no foreign currency."),
    rows.length > 0 && limitRows(rows, book.base_currency),
    cut,
  );
}

function lines(title, report, book, rows, measures, empty) {
  const own = rows.filter((row) => measures.includes(row.measure)).slice(0, 7);
  return panel(title, { aside: link(`report/${report}`, {}, "Report") }, limitRows(own, book.base_currency, { empty }));
}

export function overviewPage(view, { follow }) {
  follow((book) => {
    const rows = rowsOf(book.limits).sort(fullestFirst);
    patch(
      view,
      heading("Overview", standsOn(book)),
      warnings(book),
      totals(book, rows),
      columns(
        fullest(book, rows),
        stack(openBreaches(book), ageOfData(book)),
        duration(book),
        currencies(book),
        lines("Credit lines", "credit", book, rows, ["credit_exposure"], "No limit is set on credit exposure."),
        lines(
          "Liquidity",
          "liquidity",
          book,
          rows,
          ["liquidity", "undrawn_funding"],
          "No limit is set on liquidity; the report has the figures.",
        ),
      ),
    );
  });
}
