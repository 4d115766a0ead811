// A pre-trade check: before and after, the reasons, and the largest amount that fits.

import { call, ofReport, send, session } from "./api.js";
import { fill, h } from "./dom.js";
import { boundsOf, fixed, moment, percent, shortBelow, words } from "./format.js";
import { fullestFirst, gauge } from "./limit-rows.js";
import {
  attempt,
  button,
  field,
  figure,
  heading,
  link,
  list,
  notice,
  panel,
  reason,
  remark,
  rowLink,
  stack,
  status,
  trailLink,
  waiting,
} from "./parts.js";
import { place } from "./place.js";
import { repeated, TradeForms } from "./trade-form.js";

const REPORTED = ["var", "cpic"];

const VERDICTS = { accept: "Accepted", warn: "Accepted with a warning", reject: "Refused" };
// The field that `max_amount` speaks of is the first of these that a trade has.
const SIZES = ["amount", "buy_amount", "quantity", "ounces", "contracts", "nominal"];

const currencyOf = new Map(); // By instrument.

const newId = () =>
  `P-${Array.from(crypto.getRandomValues(new Uint8Array(5)), (byte) => byte.toString(16).padStart(2, "0")).join("")}`;

async function suggestions() {
  const names = await call(ofReport("names"), { query: { book: place.book } });
  for (const { instrument, currency } of names.instruments) currencyOf.set(instrument, currency);
  const options = (id, key, about) =>
    h(
      "datalist",
      { id },
      names[id].slice(0, 5000).map((item) => h("option", { value: item[key] }, about?.(item))),
    );
  const priced = ({ issuer, currency, price }) =>
    [issuer, currency, price && `last ${fixed(price, 3)}`].filter(Boolean).join(", ");
  return [
    options("portfolios", "portfolio"),
    options("parties", "party", (party) => party.name),
    options("instruments", "instrument", priced),
  ];
}

function largest(decision, [trade, ...others], form) {
  const most = decision.max_amount;
  if (!decision.limits.length && decision.decision === "reject") return null;
  if (most === null) return h("p", { class: "largest" }, "No limit bounds the size of this trade.");
  if (most === 0) return h("p", { class: "largest" }, "There is no room for this trade in any amount.");
  const size = SIZES.find((name) => name in trade);
  const isAlone = size && size !== "buy_amount" && !others.length && !trade.collateral;
  const tryIt = () => {
    const input = form.querySelector(`[name=${size}]`);
    input.value = (String(trade[size]).startsWith("-") ? "-" : "") + (most >= 1 ? Math.floor(most) : most);
    input.dispatchEvent(new Event("input"));
    input.focus();
  };
  const unit =
    trade.buy_currency ??
    trade.currency ??
    trade.receive?.currency ??
    (size === "nominal" && currencyOf.get(trade.instrument));
  const what = `${size ? words(size) : "Notional"}${others.length ? " of the first trade" : ""}: ${fixed(most, 2)}${isAlone ? "" : ", with the rest in proportion"}`;
  return h(
    "div",
    { class: "largest" },
    h(
      "div",
      null,
      h("span", null, "Largest amount that fits"),
      h("strong", null, unit && `${unit}\u00a0`, shortBelow(most)),
      h("span", null, what),
    ),
    isAlone && button("Use this amount", tryIt),
  );
}

function movedRows(decision, book) {
  const limitOf = (row) => book?.limits.find((limit) => limit.id === row.limit) ?? {};
  const amount = (key) => (row) => figure(row[key], limitOf(row).measure);
  const shown = [
    ["Limit", (row) => rowLink(row), "name"],
    ["Before", amount("before"), "figure"],
    decision.limits.some((row) => row.held) && ["Of it held", amount("held"), "figure quiet"],
    ["After", amount("after"), "figure"],
    ["Bounds", (row) => boundsOf(row, limitOf(row).measure), "figure quiet"],
    ["Position", (row) => gauge({ ...row, value: row.after, warn_pct: limitOf(row).warn_pct }), "graphic"],
    ["Used", (row) => percent(row.utilisation_pct), "figure"],
    [
      "Status",
      (row) =>
        row.blocks
          ? status("blocks")
          : row.status === "breach"
            ? status("warning", "Past, allowed")
            : status(row.status),
      "state",
    ],
  ];
  const rows = decision.limits.toSorted((a, b) => b.blocks - a.blocks || fullestFirst(a, b));
  const inBase = (value) => figure(value, "", book?.base_currency);
  return panel(
    "Before and after",
    { aside: rows.length > 0 && `${book ? `In ${book.base_currency}. ` : ""}A ring marks where the row stood` },
    list(shown, rows, {
      empty: decision.decision === "reject" ? "The check could not be made." : "The trade moves no limit row.",
    }),
    Object.entries(decision.flags ?? {}).map(([name, flags]) =>
      remark(`${name} is valued with: ${flags.map(words).join(", ").toLowerCase()}.`),
    ),
    Object.entries(decision.report ?? {}).map(([measure, risk]) =>
      remark(
        `${words(measure)} goes from `,
        inBase(risk.before),
        " to ",
        inBase(risk.after),
        ", a change of ",
        inBase(risk.added),
        ".",
      ),
    ),
  );
}

function overrideForm(decision, form, feed) {
  const outcome = h("div", { role: "status" });
  const onsubmit = attempt(outcome, async ({ target }) => {
    const { request } = await send({
      type: "override",
      book: decision.book,
      check: decision.check,
      note: target.note.value,
    });
    form.override.value = request.id;
    target.remove();
    feed.refresh();
    return notice(
      "good",
      `Request ${request.id} waits for `,
      link("breaches", {}, "a second person"),
      ". Once it is approved, check the trade again.",
    );
  });
  const why = field("Why it should go ahead", h("input", { name: "note", required: true, maxlength: 2000 }));
  return [h("form", { class: "inline", onsubmit }, why, h("button", null, "Ask for an override")), outcome];
}

function hold(decision) {
  const outcome = h("div");
  const release = attempt(outcome, async () => {
    await call("v1/events", {
      query: { source: "portal" },
      body: { type: "release", book: decision.book, check: decision.check },
    });
    return remark("The hold is released.");
  });
  fill(
    outcome,
    h(
      "div",
      { class: "tools" },
      remark(`Room is held until ${moment(decision.expires)} for a trade that names this check.`),
      button("Release it", release),
    ),
  );
  return outcome;
}

function answer(decision, trades, form, feed) {
  const verdict = Object.hasOwn(VERDICTS, decision.decision) ? decision.decision : "reject";
  const mayOverride = verdict === "reject" && session.maySend("override") && decision.limits.some((row) => row.blocks);
  return stack(
    panel(
      "Answer",
      {
        aside: [
          `${decision.check} at ${decision.time.slice(11, 19)} \u00b7 `,
          trailLink("check", decision.check, "Audit trail"),
        ],
      },
      h("p", { class: "verdict" }, status(verdict, VERDICTS[verdict])),
      decision.repeat &&
        notice("caution", `This is the answer that was lost, of ${moment(decision.time)}. Check again for one of now.`),
      h(
        "ul",
        { class: "reasons" },
        decision.reasons.map((each) => reason(each, "li")),
      ),
      largest(decision, trades, form),
      decision.reserved && hold(decision),
      mayOverride && overrideForm(decision, form, feed),
    ),
    movedRows(decision, feed.overview),
  );
}

/** By book. A dealer can look at a row or ask for an approval, and come back to the trade as it was. */
export const drafts = new Map();

export async function checkPage(view, { feed, signal }) {
  const title = heading(
    "Check a trade",
    `Against the limits of ${place.book}, as it stands now. A check books nothing, and is kept in the journal.`,
  );
  if (place.asOf) return fill(view, title, notice("caution", "A check is always of the present."));
  if (!session.maySend("check"))
    return fill(view, title, notice("caution", "Asking a check takes the role dealer or risk."));
  if (drafts.get(place.book)?.feed === feed) return fill(view, title, drafts.get(place.book).body);
  fill(view, title, waiting());
  const forms = new TradeForms(await call("v1/schemas/checks", { signal }));
  const [basket, book] = [
    repeated("Add a trade, to check them as one", (remove) => forms.trade(remove), 1),
    place.book,
  ];
  const outcome = h(
    "div",
    { class: "outcome", "aria-live": "polite" },
    panel(
      "Answer",
      {},
      remark(
        "Amounts may be written as 250m or 1.2bn. The answer shows each limit before and after the trade, and the largest amount that fits.",
      ),
    ),
  );
  const changed = notice("caution", "The form has changed since this answer.");
  let unanswered = null; // Sent again under its id, so that a lost answer cannot leave two holds.
  const onsubmit = attempt(outcome, async () => {
    const trades = basket.read().map((trade) => ({ ...trade, dealer: session.name || undefined }));
    const asked = { book, ...(trades.length > 1 ? { trades } : { trade: trades[0] }), reserve: form.reserve.checked };
    const reported = REPORTED.filter((measure) => form[measure].checked);
    Object.assign(asked, {
      report: reported.length ? reported : undefined,
      override: form.override.value.trim() || undefined,
    });
    if (unanswered?.text !== JSON.stringify(asked)) unanswered = { id: newId(), text: JSON.stringify(asked) };
    fill(outcome, waiting("Checking"));
    const decision = await call("v1/checks", { body: { id: unanswered.id, ...asked } }).catch((error) => {
      throw new Error(`Not checked, so do not trade. ${error.message}`);
    });
    unanswered = null;
    if (decision.decision !== "reject") form.override.value = "";
    const shown = answer(decision, trades, form, feed);
    if (
      JSON.stringify(basket.read().map((trade) => ({ ...trade, dealer: trades[0].dealer }))) !== JSON.stringify(trades)
    )
      shown.prepend(changed);
    return shown;
  });
  const tick = (name, text) => h("label", { class: "tick" }, h("input", { type: "checkbox", name }), text);
  const form = h(
    "form",
    { onsubmit },
    basket.element,
    h(
      "div",
      { class: "asking" },
      h(
        "div",
        null,
        tick("reserve", "Hold the room if it passes"),
        REPORTED.map((measure) => tick(measure, `Show its effect on ${words(measure)}`)),
      ),
      field("Approved override (optional)", h("input", { name: "override" })),
    ),
    h("button", { class: "primary" }, "Check"),
  );
  const markChanged = () => outcome.querySelector(".stack")?.prepend(changed);
  form.addEventListener("input", markChanged, true);
  basket.element.addEventListener("click", ({ target }) => target.matches("button") && markChanged());
  const body = h("div", { class: "checking" }, panel("The trade", {}, form), outcome);
  drafts.set(book, { feed, body });
  fill(view, title, body);
  body.append(...(await suggestions().catch(() => [])));
}
