// The charts of each report. One that is not named here gets bars of its first suitable table.

import { barChart, columnChart, histogram, lineChart, namesScale, scaleOf, timeScale } from "./charts.js";
import { h } from "./dom.js";
import { fixed, money, percent, short } from "./format.js";
import { panel, remark, stack } from "./parts.js";
import { operationalRiskCharts } from "./register-charts.js";

const YEARS = { D: 1 / 365, W: 7 / 365, M: 1 / 12, Y: 1 };
const inOrder = (tenors) =>
  [...new Set(tenors)].sort((a, b) => parseInt(a) * YEARS[a.at(-1)] - parseInt(b) * YEARS[b.at(-1)]);
const groups = (records, key) => [...Map.groupBy(records, (record) => record[key])];

export const recordsOf = (table) =>
  table?.rows.map((row) => Object.fromEntries(table.columns.map((column, place) => [column.key, row[place]]))) ?? [];

/** The largest, unless the records' own order means something. */
function bars(title, records, name, key, { isOrdered = false, most = 12, format, aside } = {}) {
  const items = records
    .filter((record) => typeof record[key] === "number")
    .map((record) => [record[name] ?? "(none)", record[key]]);
  if (!items.some(([, value]) => value)) return null;
  const shown =
    isOrdered && items.length <= most
      ? items
      : items.toSorted((a, b) => Math.abs(b[1]) - Math.abs(a[1])).slice(0, most);
  const cut = items.length > shown.length && `The ${most} largest of ${fixed(items.length)}`;
  return panel(title, { aside: [aside, cut].filter(Boolean).join(". ") }, barChart(title, shown, format));
}

const multiples = (title, aside, charts) =>
  charts.length > 0 &&
  panel(
    title,
    { aside, isWide: true },
    h(
      "div",
      { class: "multiples" },
      charts.map(([name, chart]) => h("figure", null, h("figcaption", null, name), chart)),
    ),
  );

function keyRates(records) {
  const y = scaleOf([0, ...records.map((record) => record.krone_duration)], { ticks: 4 });
  const names = inOrder(records.map(({ tenor }) => tenor));
  const isSeen = (record) => Math.abs(y.at(record.krone_duration) - y.at(0)) > 0.1;
  const charts = groups(records, "currency")
    .filter(([, own]) => own.some(isSeen))
    .map(([currency, own]) => [
      currency,
      columnChart(
        `Key rates in ${currency}`,
        own.map((record) => [record.tenor, record.krone_duration]),
        { names, y, kind: "low" },
      ),
    ]);
  return multiples("Key-rate durations", "The loss if one tenor's rate rises a percentage point", charts);
}

function lines(title, aside, records, [by, x, y], scale, { isWide } = {}) {
  const series = groups(records, by).map(([name, own]) => ({
    name,
    points: own.map((record) => [record[x], record[y]]),
  }));
  const cut = series.length > 6 ? `. The first 6 of ${series.length}` : "";
  return (
    records.length > 0 &&
    panel(
      title,
      { aside: aside + cut, isWide },
      lineChart(title, series.slice(0, 6), scale(records.map((record) => record[x]))),
    )
  );
}

export function rowHistory({ points, until }) {
  if (!points.length) return remark("This row has no history.");
  const whole = [...points, { ...points.at(-1), time: until }];
  const line = (name, key, kind) =>
    whole.some((point) => point[key] != null) && { name, kind, points: whole.map((point) => [point.time, point[key]]) };
  const series = [
    line("Value", "value", "series-0"),
    line("Maximum", "max", "ceiling"),
    line("Minimum", "min", "floor"),
  ];
  return lineChart(
    "The row's value and bounds through time",
    series.filter(Boolean),
    timeScale(whole.map(({ time }) => time)),
    { isStepped: true },
  );
}

function indices(title, aside, days, names) {
  const series = Object.entries(names)
    .filter(([key]) => key in days[0])
    .map(([key, name]) => ({ name, points: days.map((day) => [day.date, day[key]]) }));
  const x = timeScale(days.map(({ date }) => date));
  x.ticks = x.ticks.filter(([, text]) => text.length === 10); // A short period would have hours too.
  return series.length > 0 && panel(title, { aside, isWide: true }, lineChart(title, series, x));
}

function returnCharts(of, data) {
  if (data.return_pct == null) return [];
  const isCompared = data.comparisons.length > 0;
  const [key, what] = isCompared ? ["performance_pct", "Performance"] : ["return_pct", "Return"];
  const style = { format: (value) => fixed(value, 4), aside: "Percentage points" };
  const ordered = { ...style, isOrdered: true, most: 60 };
  const zeros = of("excess_returns").filter(({ investment }) => /^\d/.test(investment));
  const earned = `${data.portfolio ?? "The whole book"} returned ${fixed(data.return_pct, 4)} % in ${data.currency}`;
  const caption = isCompared ? `Performance ${fixed(data.performance_pct, 4)} points. Above 100 it is ahead` : "";
  return [
    indices("Return index", earned, data.days, {
      index: "Portfolio",
      tactical_index: "Tactical benchmark",
      strategic_index: "Strategic benchmark",
    }),
    indices("Relative to the tactical benchmark", caption, data.days, { relative_index: "" }),
    bars(`${what} by part`, of("parts").filter((part) => Math.abs(part[key]) >= 5e-5), "part", key, ordered),
    stack(
      bars(`${what} by maturity`, of("by_maturity"), "maturity", key, ordered),
      bars(`${what} by country`, of("by_country"), "country", key, { ...style, most: 6 }),
    ),
    lines(
      "Excess return against duration",
      "Percentage points over three months' return, by years of duration more",
      zeros,
      ["currency", "excess_duration", "excess_return_pct"],
      numbers,
    ),
    lines(
      "Its volatility against duration",
      "Per cent a year",
      zeros.filter((zero) => zero.volatility_pct != null),
      ["currency", "excess_duration", "volatility_pct"],
      numbers,
    ),
  ];
}

const tenors = (names) => namesScale(inOrder(names));
const numbers = (values) => scaleOf(values, { isTight: true });
const dates = (values) => timeScale(values.toSorted());
const hundredths = (value) => fixed(value, 2);

function summedUp(days) {
  const names = { result: "Result", core_earnings: "Core earnings", further_risk: "Further risk" };
  if (!days.length) return [];
  const opening = new Date(Date.parse(days[0].date) - 86_400_000).toISOString().slice(0, 10);
  return Object.entries(names).flatMap(([key, name]) => {
    let sum = 0;
    return [{ name, date: opening, sum }, ...days.map((day) => ({ name, date: day.date, sum: (sum += day[key]) }))];
  });
}

// Each is given a function from a table's id to its records, and the report's data.
const CHARTS = {
  exposure: (of) => [
    keyRates(of("key_rates")),
    bars("Krone duration by maturity", of("by_maturity"), "maturity", "krone_duration", { isOrdered: true }),
    bars("Net exposure by currency", of("currency_sources"), "currency", "net"),
  ],
  credit: (of) => [
    bars("Credit exposure by country", of("by_country"), "country", "credit_exposure"),
    bars("Credit exposure by party", of("by_party"), "party", "credit_exposure"),
    bars("Credit exposure by rating", of("by_rating"), "rating", "credit_exposure", { isOrdered: true }),
  ],
  liquidity: (of) => [
    of("ladder").length > 0 &&
      panel(
        "What can be released",
        { aside: "Within so many weekdays" },
        columnChart(
          "The liquidity ladder",
          of("ladder").map((step) => [String(step.weekdays), step.liquidity]),
        ),
      ),
    stack(
      bars("Liquidity by currency", of("by_currency"), "currency", "liquidity"),
      bars("Liquidity by portfolio", of("by_portfolio"), "portfolio", "liquidity", { most: 5 }),
    ),
  ],
  turnover: (of) => [
    bars("Turnover by counterparty", of("by_counterparty"), "counterparty", "turnover"),
    bars("Turnover by portfolio", of("by_portfolio"), "portfolio", "turnover"),
  ],
  limits: (of) => [bars("Each limit's fullest row", of("by_limit"), "limit", "utilisation_pct", { format: percent })],
  "limit-review": () => [],
  benchmarks: (of) =>
    groups(of("buckets"), "benchmark").map(([name, own]) =>
      bars(`${name}: krone duration over the tactical benchmark`, own, "bucket", "deviation", {
        isOrdered: true,
        most: own.length,
      }),
    ),
  custody: () => [],
  result: (of, { days }) => [
    bars(
      "Result by business area",
      of("areas").filter(({ area }) => area !== "In all"),
      "area",
      "result",
      { isOrdered: true },
    ),
    bars("As interest and value adjustments", of("sorts").slice(0, -1), "item", "amount", { isOrdered: true }),
    lines("The result so far", "Summed from the start", summedUp(days), ["name", "date", "sum"], dates, {
      isWide: true,
    }),
  ],
  "relative-value": (of, { bonds }) => [
    bars("Z-scores", bonds, "instrument", "z_score", { format: hundredths, aside: "Cheap is positive" }),
    bars("Theoretical less market price", bonds, "instrument", "cheap_by", { format: hundredths, aside: "Per 100" }),
    lines("Spreads", "Basis points", of("history"), ["instrument", "date", "scored_bp"], dates, { isWide: true }),
  ],
  "operational-risk": operationalRiskCharts,
  names: () => [],
  trail: () => [],
  row: (of) => [bars("The largest positions", of("positions"), "position", "amount")],
  "row-history": (of, data) => [panel("Through time", { isWide: true }, rowHistory(data))],
  breaches: (of) => [bars("Breaches by limit", of("by_limit"), "limit", "breach_count")],
  curves: (of) => [
    lines("Zero rates", "Per cent a year", of("points"), ["curve", "tenor", "zero_pct"], tenors),
    lines("Forward rates", "From the tenor before", of("points"), ["curve", "tenor", "forward_pct"], tenors),
  ],
  convexity: (of) => [
    panel(
      "Krone duration as the curve shifts",
      { aside: "Basis points along the foot" },
      lineChart("Krone duration at each shift", durationsByShift(of("shifts")), shiftsOf(of("shifts"))),
    ),
    lines("Gain as the curve shifts", "Basis points along the foot", of("shifts"), ["", "shift_bp", "gain"], numbers),
    lines("Prices of callable bonds", "By shift in bp", of("points"), ["instrument", "shift_bp", "clean"], numbers),
    lines("Their durations", "By shift in bp", of("points"), ["instrument", "shift_bp", "duration"], numbers),
  ],
  performance: returnCharts,
  var: (of, data) => [
    data.distribution.length > 0 &&
      panel(
        "Loss distribution",
        {
          isWide: true,
          aside: `The probability of each loss over ${fixed(data.parameters.horizon_days)} trading days; a gain is negative`,
        },
        histogram("The distribution of losses", data.distribution, [
          [`VaR at ${data.parameters.confidence_pct} %`, data.var],
          ["Expected shortfall", data.expected_shortfall],
        ]),
      ),
    bars("VaR by kind of risk", of("breakdown"), "group", "var", { isOrdered: true }),
    bars("Component VaR by currency", of("currencies"), "currency", "component_var"),
    lines("VaR as the exposure varies", data.varied?.currency, of("varied"), ["", "exposure", "var"], numbers),
  ],
  stress: (of) => [
    bars("Scenarios", of("scenarios"), "scenario", "total", { aside: "A loss is positive" }),
    bars("The worst of history", of("searches"), "search", "total", { isOrdered: true, aside: "A loss is positive" }),
  ],
  pca: (of) => [
    multiples(
      "The shapes of the components",
      "Loadings by tenor",
      groups(of("loadings"), "curve").map(([curve, own]) => {
        const series = ["1", "2", "3"]
          .filter((n) => n in own[0])
          .map((n) => ({ name: `PC${n}`, points: own.map((record) => [record.tenor, record[n]]) }));
        return [
          curve,
          lineChart(`Loadings of ${curve}`, series, tenors(own.map(({ tenor }) => tenor)), {
            kind: "low",
            y: scaleOf([-1, 1], { ticks: 4 }),
          }),
        ];
      }),
    ),
  ],
  backtest: (of) => [
    bars(
      "Losses beyond VaR",
      of("exception_days").map((day) => ({ ...day, excess: day.loss - day.var })),
      "date",
      "excess",
      { isOrdered: true },
    ),
  ],
  climate: (of) => [
    bars("Financed emissions by issuer", of("issuers"), "name", "financed_tonnes", {
      format: (value) => `${short(value)} t`,
    }),
    bars("Carbon intensity (WACI) by issuer", of("issuers"), "name", "waci"),
  ],
  cpic: (of, { books: [{ base_currency }] }) => [
    lines(
      "CPIC profile",
      "Expected loss from each horizon on, with years along the foot. Those too small to see are left out",
      largestProfiles(of("profile")),
      ["party", "years", "el"],
      numbers,
      { isWide: true },
    ),
    bars("CPIC by counterparty", of("cpic"), "party", "cpic", {
      most: 6,
      format: (value) => money(value, base_currency),
    }),
    bars("SA-CCR capital by counterparty", of("cpic"), "party", "saccr_capital", { most: 6 }),
  ],
};

const shiftsOf = (records) => numbers(records.map((record) => record.shift_bp));

const durationsByShift = (records) =>
  [
    ["All", "krone_duration"],
    ["Callable bonds", "callable_krone_duration"],
  ].map(([name, key]) => ({ name, points: records.map((record) => [record.shift_bp, record[key]]) }));

function largestProfiles(points) {
  const profiles = groups(points, "party")
    .map(([, own]) => own)
    .sort((a, b) => b[0].el - a[0].el);
  return profiles.filter((own) => own[0].el >= profiles[0][0].el / 500).flat();
}

function firstSuitable(tables) {
  for (const table of tables.filter(({ rows, columns }) => rows.length > 1 && columns[0].kind === "text")) {
    const shown =
      table.columns.find(({ kind }) => kind === "amount") ?? table.columns.find(({ kind }) => kind === "number");
    const chart = shown && bars(`${table.title}: ${shown.heading}`, recordsOf(table), table.columns[0].key, shown.key);
    if (chart) return [chart];
  }
  return [];
}

export function chartsOf({ data, tables }) {
  if (!tables.length) return [];
  const of = (id) => recordsOf(tables.find((table) => table.id === id));
  return (Object.hasOwn(CHARTS, data.report) ? CHARTS[data.report](of, data) : firstSuitable(tables)).filter(Boolean);
}
