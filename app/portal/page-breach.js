// One breach: its record, and what the reader may do about it.

import { call, ofBook, send, session } from "./api.js";
import { fill, h, patch } from "./dom.js";
import { boundsOf, count, moment, rowName, words } from "./format.js";
import { figuresOf, measureOf } from "./page-breaches.js";
import {
  attempt,
  columns,
  failure,
  field,
  figure,
  handling,
  heading,
  list,
  notice,
  panel,
  remark,
  rowLink,
  status,
  tiles,
  trailLink,
} from "./parts.js";
import { address, place } from "./place.js";

const CAUSES = { passive: "The market, a rating or time", limit_change: "The bound moved" };
const ACTIONS = {
  acknowledge: "Acknowledge",
  explain: "Explain",
  approve: "Approve",
  escalate: "Escalate",
  close: "Sign off",
};
const DONE = {
  acknowledge: "Acknowledged",
  explain: "Explained",
  approve: "Approved",
  escalate: "Escalated",
  close: "Signed off",
};

/** What the monitor would take, as far as the breach itself tells. The monitor has the last word. */
function openActions(breach) {
  const state = breach.handling;
  const isOpen = {
    acknowledge: state === "new",
    explain: true,
    approve: state === "explained",
    escalate: !breach.escalated,
    close: state === "approved" && (breach.closed || breach.ticket),
  };
  return session.caller.actions.filter((action) => isOpen[action]);
}

function handlingForm(breach, onsubmit) {
  const actions = openActions(breach);
  if (breach.handling === "closed" || !session.caller.actions.length)
    return remark(
      breach.handling === "closed" ? "It is signed off." : "Your roles let you read this, and not handle it.",
    );
  const hasExplained = breach.actions.some(({ action, by }) => action === "explain" && by === session.name);
  const next = { new: "explain", acknowledged: "explain", explained: "approve", approved: "close" }[breach.handling];
  // All keep their places, or an update could put one under a click that was meant for another.
  const buttons = session.caller.actions.map((action) =>
    h(
      "button",
      {
        value: action,
        "data-key": action,
        class: action === next && "primary",
        disabled: !actions.includes(action) || (action === "approve" && hasExplained),
      },
      ACTIONS[action],
    ),
  );
  return h(
    "form",
    { onsubmit },
    field(
      "Note",
      h("textarea", { name: "note", rows: 4, maxlength: 2000 }),
      h("small", null, "An explanation needs one. It is kept in the journal under your name."),
    ),
    h("div", { class: "tools" }, buttons),
    breach.handling === "explained" && hasExplained && remark("You explained it, so a second person must approve it."),
  );
}

function breachTiles(book, breach, excess) {
  const [figures, measure, currency] = [figuresOf(book, breach), measureOf(book, breach), book.base_currency];
  return tiles(
    [
      "State",
      status(breach.closed ? "ok" : "breach", breach.closed ? "Closed" : "Open"),
      breach.closed ? `Since ${moment(breach.closed)}` : `Since ${moment(breach.opened)}`,
    ],
    [
      figures !== breach ? "Value" : breach.closed ? "Value at its closing" : "Value at its last change",
      figure(figures.value, measure, currency),
      measure && words(measure),
    ],
    [
      "Bounds",
      boundsOf(figures, measure, currency),
      figures.headroom < 0 && [figure(-figures.headroom, measure, currency), " past the bound"],
    ],
    breach.closed && [
      "Furthest past its bound",
      figure(excess, measure, currency) || "\u2026",
      "At any recorded change",
    ],
    [
      "Cause",
      words(breach.cause),
      breach.trade
        ? [
            "Trade ",
            trailLink("trade", breach.trade),
            breach.deepened_count > 0 && `, deepened by ${count(breach.deepened_count, "trade")}`,
          ]
        : CAUSES[breach.cause],
    ],
    ["Handling", handling(breach)[0], breach.escalated && status("escalated", `Escalated ${moment(breach.escalated)}`)],
  );
}

const inOrder = ({ opened, closed, ticket, actions }) =>
  [
    { time: opened, action: "Opened" },
    ...(closed && !ticket ? [{ time: closed, action: "Back within bounds" }] : []),
    ...actions,
  ].sort((a, b) => Date.parse(a.time) - Date.parse(b.time));

const excessOf = ({ breach: { value, min, max } }) => Math.max(value - (max ?? Infinity), (min ?? -Infinity) - value);

async function findClosed(id, signal) {
  for (let before; before !== null;) {
    const page = await call(ofBook(place.book, "breaches"), { query: { before }, signal });
    const found = page.items.find((breach) => breach.id === id);
    if (found) return found;
    before = page.before;
  }
  throw new Error(`The book ${place.book} has had no breach ${id}`);
}

export function breachPage(view, { follow, feed, signal, fail }) {
  const id = place.query.get("id");
  if (place.asOf) return location.replace(address("report/trail", { breach: id }));
  const [top, outcome] = [h("div"), h("div", { role: "status" })];
  let [breach, isLooking, excess] = [null, false, undefined];
  const learn = (update) => update?.id === id && (!breach || update.revision > breach.revision) && (breach = update);
  const act = attempt(outcome, async ({ target, submitter }) => {
    const note = target.note.value.trim() || undefined;
    if (submitter.value === "explain" && !note) throw new Error("Write the explanation in the note");
    learn((await send({ type: "handling", book: place.book, breach: id, action: submitter.value, note })).breach);
    target.reset();
    target.note.focus();
    show();
    feed.refresh();
    return notice("good", `Recorded under the name ${session.name}.`);
  });
  const show = follow((book) => {
    const open = book.breaches.find((each) => each.id === id);
    learn(open);
    if (!open && !breach?.closed && !isLooking) {
      isLooking = true;
      findClosed(id, signal).then(
        (found) => (learn(found), show()),
        (error) => breach || (book.breach_count > book.breaches.length ? fromJournal() : fail(error)),
      );
    }
    if (!breach) return;
    if (breach.closed && excess === undefined) {
      excess = null; // A closed breach keeps only its last value, and whoever approves it must see how large it was.
      fromJournal();
    }
    if (!top.isConnected) fill(view, top, outcome);
    const steps = [
      ["Time", (step) => moment(step.time)],
      ["Action", (step) => DONE[step.action] ?? step.action],
      ["By", (step) => step.by ?? "the monitor"],
      ["Note", (step) => step.note, "prose"],
    ];
    patch(
      top,
      heading(
        `Breach ${id}`,
        rowName(breach),
        !breach.reason && rowLink(breach, "Positions and history"),
        trailLink("breach", id, "Audit trail"),
      ),
      breach.reason && notice("bad", breach.reason),
      breachTiles(book, breach, excess),
      columns(panel("Record", {}, list(steps, inOrder(breach))), panel("Handle it", {}, handlingForm(breach, act))),
    );
  });
  // For its largest excess, or if it is among so many open breaches that the overview does not list it.
  async function fromJournal() {
    try {
      const { changes } = (await call("v1/reports/trail", { query: { book: place.book, breach: id }, signal })).trail;
      learn(changes.at(-1).breach);
      if (breach.closed) excess = changes.reduce((most, change) => Math.max(most, excessOf(change)), 0);
      show();
    } catch (error) {
      if (breach) fill(outcome, failure(error));
      else fail(error);
    }
  }
  feed.addEventListener("breach", ({ detail }) => learn(detail) && show(), { signal });
}
