// The lists of breaches, and requests for a second person.

import { call, ofBook, send, session } from "./api.js";
import { fill, h, patch } from "./dom.js";
import { boundsOf, fixed, moment, rowName, words } from "./format.js";
import { rowsOf } from "./limit-rows.js";
import { standsOn, warnings } from "./page-overview.js";
import {
  attempt,
  breachLink,
  button,
  failure,
  field,
  figure,
  handling,
  heading,
  link,
  list,
  notice,
  panel,
  remark,
  rowLink,
  status,
  trailLink,
  waiting,
} from "./parts.js";
import { place } from "./place.js";

const PAGE = 25;
const REQUESTS = {
  override: "Override",
  limits: "Change of limits",
  benchmarks: "Change of benchmarks",
  schedule: "Change of jobs",
  book: "Change of settings",
  trading: "Loosening of the trading mode",
  dismissal: "Dismissal of an unbooked trade",
  party: "Change of a party",
  instrument: "Change of an instrument",
};

export const measureOf = (book, breach) => book.limits.find((limit) => limit.id === breach.limit)?.measure;

/** The breach has the figures of its last change; an open one's row has those of now. */
export const figuresOf = (book, breach) =>
  (!breach.closed && rowsOf(book.limits).find((row) => row.limit === breach.limit && row.key === breach.key)) || breach;

function breachList(book, breaches, isClosed) {
  const shown = [
    ["Breach", (breach) => breachLink(breach.id)],
    ["Limit", (breach) => (breach.reason ? rowName(breach) : rowLink(breach)), "name"],
    ["Cause", (breach) => words(breach.cause)],
    ["Opened", (breach) => moment(breach.opened)],
    isClosed && ["Closed", (breach) => moment(breach.closed)],
    !isClosed && [
      book.base_currency,
      (breach) => figure(figuresOf(book, breach).value, measureOf(book, breach)),
      "figure",
    ],
    !isClosed && ["Bounds", (breach) => boundsOf(figuresOf(book, breach), measureOf(book, breach)), "figure quiet"],
    ["Handling", handling],
    [
      "Explanation",
      (breach) => breach.actions.findLast(({ action }) => action === "explain")?.note ?? breach.reason,
      "prose",
    ],
  ];
  return list(shown, breaches, {
    keyOf: (breach) => breach.id,
    empty: isClosed ? "None." : "None. Every row is within its bounds.",
  });
}

function requestCard(request, decide) {
  const mayDecide = !place.asOf && !request.approved_by && session.maySend("approval");
  const isOwn = request.by === session.name;
  const buttons = [
    h("button", { value: "approve", class: "primary", disabled: isOwn }, "Approve"),
    h("button", { value: "deny" }, isOwn ? "Withdraw" : "Deny"),
  ];
  // Enter in the note would press the first button, and an approval should never come of that.
  const guard = h("button", { disabled: true, hidden: true });
  return h(
    "article",
    { class: "request", "data-key": request.id, "aria-label": `Request ${request.id}` },
    h(
      "h3",
      null,
      `${request.id} \u00b7 ${REQUESTS[request.kind]} `,
      request.approved_by ? status("approved", `Approved by ${request.approved_by}`) : status("waiting"),
    ),
    remark(
      `Asked by ${request.by} at ${moment(request.time)}. It lapses at ${moment(request.expires)}. `,
      request.check && trailLink("check", request.check, `Check ${request.check}`),
    ),
    request.note && h("blockquote", null, request.note),
    h(
      "ul",
      null,
      request.changes.map((change) => h("li", null, change)),
    ),
    mayDecide &&
      h(
        "form",
        { class: "inline", onsubmit: decide(request) },
        guard,
        field("Note", h("input", { name: "note", maxlength: 2000 })),
        buttons,
      ),
    mayDecide && isOwn && remark("You asked for this, so a second person must approve it."),
  );
}

export async function breachesPage(view, { follow, feed, signal }) {
  const [top, outcome, lower] = [h("div"), h("div", { role: "status" }), h("div")];
  let [closed, before, fault] = [null, null, null];
  const decide = (request) =>
    attempt(outcome, async ({ target, submitter }) => {
      await send({
        type: "approval",
        book: place.book,
        request: request.id,
        action: submitter.value,
        note: target.note.value.trim() || undefined,
      });
      feed.refresh();
      return notice("good", `${request.id} is ${submitter.value === "approve" ? "approved" : "denied"}.`);
    });

  async function loadClosed(isFurther) {
    try {
      const query = isFurther
        ? { limit: PAGE, before }
        : { limit: Math.min(Math.max(closed?.length ?? 0, PAGE), 1000) };
      const page = await call(ofBook(place.book, "breaches"), { query, signal });
      [closed, before, fault] = [[...(isFurther ? closed : []), ...page.items.reverse()], page.before, null];
    } catch (error) {
      fault = error;
    }
    show();
  }

  const show = follow((book) => {
    if (!top.isConnected) fill(view, top, outcome, lower);
    const report = link("report/breaches", {}, "Compliance report");
    const cut = (all, shown) => all > shown.length && `The newest ${shown.length} of ${fixed(all)}`;
    patch(
      top,
      heading("Breaches and approvals", standsOn(book)),
      warnings(book),
      panel("Open breaches", { aside: cut(book.breach_count, book.breaches) }, breachList(book, book.breaches)),
    );
    patch(
      lower,
      panel(
        "For a second person",
        { aside: cut(book.request_count, book.requests) },
        book.requests.length
          ? book.requests.map((request) => requestCard(request, decide))
          : remark("No override or change of limits waits for approval."),
      ),
      panel(
        "Closed breaches",
        { aside: report },
        place.asOf
          ? remark("The compliance report has them as they were known then.")
          : fault
            ? failure(fault)
            : closed
              ? breachList(book, closed, true)
              : waiting(),
        before !== null && button("Show earlier ones", () => loadClosed(true), { class: "more" }),
      ),
    );
  });
  if (place.asOf) return;
  feed.addEventListener("breach", ({ detail }) => detail.closed && loadClosed(false), { signal });
  await loadClosed(false);
}
