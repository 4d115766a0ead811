// What pages are made of.

import { fill, h } from "./dom.js";
import { fixed, measured, rowName, shortened, words } from "./format.js";
import { address, place } from "./place.js";

const TONES = new Map(
  Object.entries({
    good: ["ok", "accept", "approved", "green"],
    caution: ["warning", "warn", "acknowledged", "explained", "waiting", "yellow"],
    bad: ["breach", "reject", "new", "escalated", "stale", "failed", "red", "blocks"],
  }).flatMap(([tone, names]) => names.map((name) => [name, tone])),
);

/** A word, with a shape and a colour that say the same. */
export const status = (name, text = name === "ok" ? "OK" : words(name)) =>
  h("span", { class: `status ${TONES.get(name) ?? "plain"}` }, text);

export const handling = (breach) => [
  status(breach.handling, breach.handling === "closed" ? "Signed off" : undefined),
  breach.escalated && [" ", status("escalated")],
];

export const link = (path, parameters, ...text) => h("a", { href: address(path, parameters) }, text);

export const rowLink = (row, text = rowName(row)) =>
  link("row", { ...(row.book && { book: row.book }), limit: row.limit, key: row.key }, text);

export const breachLink = (id) => link("breach", { book: id.slice(0, id.lastIndexOf("/")), id }, id);

export const trailLink = (kind, id, text = id, book = place.book) => link("report/trail", { book, [kind]: id }, text);

/** Short, with every digit in its tooltip. */
export const figure = (value, measure, currency) =>
  value != null && h("span", { title: fixed(value, 2) }, measured(value, measure, currency));

export const reason = ({ message }, tag = "div") => h(tag, { title: message }, shortened(message));

export const heading = (title, subtitle, ...tools) =>
  h(
    "div",
    { class: "heading" },
    h("div", null, h("h1", null, title), subtitle && h("p", null, subtitle)),
    h("div", { class: "tools" }, tools),
  );

export const panel = (title, { aside, isWide } = {}, ...body) =>
  h(
    "section",
    { class: isWide ? "panel wide" : "panel", "aria-label": title, "data-key": title },
    h("header", null, h("h2", null, title), aside && h("div", { class: "aside" }, aside)),
    body,
  );

export const columns = (...panels) => h("div", { class: "columns" }, panels);

export const stack = (...panels) => h("div", { class: "stack" }, panels);

export const remark = (...text) => h("p", { class: "remark" }, text);

export const notice = (tone, ...text) => h("p", { class: `notice ${tone}` }, text);

export const failure = (error) =>
  h("p", { class: "notice bad", role: "alert" }, /[.!?]$/.test(error.message) ? error.message : `${error.message}.`);

export const waiting = (text = "Loading") => h("p", { class: "remark waiting", role: "status" }, `${text}\u2026`);

/** Each is [name, value, remark]. */
export const tiles = (...entries) =>
  h(
    "dl",
    { class: "tiles" },
    entries
      .filter(Boolean)
      .map(([name, value, below]) =>
        h(
          "div",
          { "data-key": name },
          h("dt", null, name),
          h("dd", { class: "large" }, value),
          below && h("dd", null, below),
        ),
      ),
  );

export const field = (label, control, hint) =>
  h("div", { class: "field" }, h("label", null, h("span", null, label), control), hint);

export const choice = (attributes, values, chosen, textOf = String) =>
  h(
    "select",
    attributes,
    values.map((value) => h("option", { value, selected: String(value) === String(chosen) }, textOf(value))),
  );

export const button = (text, onclick, attributes) => h("button", { type: "button", onclick, ...attributes }, text);

/** Runs `work` unless it is running, and shows in `outcome` what it gives or why it failed. */
export function attempt(outcome, work) {
  return async (event) => {
    event.preventDefault();
    if (outcome.ariaBusy === "true") return;
    outcome.ariaBusy = "true";
    try {
      fill(outcome, await work(event));
    } catch (error) {
      if (error.name !== "AbortError") fill(outcome, failure(error));
    } finally {
      outcome.ariaBusy = null;
    }
  };
}

/** A column is [heading, cell of a record, class]. */
export function list(shown, records, { keyOf, empty = "None." } = {}) {
  if (!records.length) return remark(empty);
  const kept = shown.filter(Boolean);
  const head = kept.map(([text, , kind]) => h("th", { scope: "col", class: kind }, text));
  const rows = records.map((record) =>
    h(
      "tr",
      { "data-key": keyOf?.(record) },
      kept.map(([, cell, kind]) => h("td", { class: kind }, cell(record))),
    ),
  );
  return h("div", { class: "scroll" }, h("table", null, h("thead", null, h("tr", null, head)), h("tbody", null, rows)));
}
