// The frame round the pages: signing in, the masthead, and which page is shown.

import { call, session } from "./api.js";
import { fill, h, patch } from "./dom.js";
import { Feed } from "./feed.js";
import { moment, rowName } from "./format.js";
import { breachPage } from "./page-breach.js";
import { breachesPage } from "./page-breaches.js";
import { checkPage, drafts } from "./page-check.js";
import { decisionsPage } from "./page-decisions.js";
import { limitsPage, rowPage } from "./page-limits.js";
import { overviewPage } from "./page-overview.js";
import { reportPage, reportsPage } from "./page-reports.js";
import {
  attempt,
  button,
  choice,
  failure,
  field,
  heading,
  link,
  notice,
  panel,
  remark,
  status,
  waiting,
} from "./parts.js";
import { address, go, ownParameters, place, readAddress } from "./place.js";

const MENU = {
  "": "Overview",
  limits: "Limits",
  breaches: "Breaches",
  check: "Check a trade",
  decisions: "Decisions",
  reports: "Reports",
};
// Each with its place in the menu.
const PAGES = new Map([
  ["", [overviewPage, ""]],
  ["limits", [limitsPage, "limits"]],
  ["row", [rowPage, "limits"]],
  ["breaches", [breachesPage, "breaches"]],
  ["breach", [breachPage, "breaches"]],
  ["check", [checkPage, "check"]],
  ["decisions", [decisionsPage, "decisions"]],
  ["reports", [reportsPage, "reports"]],
  ["report", [reportPage, "reports"]],
]);
const PARTS = ["view", "pages", "settings", "banners", "footer", "announcer"];
const [main, pages, settings, banners, footer, announcer] = PARTS.map(
  (id) => document.getElementById(id),
);

let [books, feed, visit] = [[], null, null];
let isFollowed = false; // Whether the page that is shown keeps itself current.

const here = () => [place.page, place.rest].filter(Boolean).join("/");

function showSettings() {
  const onsubmit = (event) => {
    event.preventDefault();
    go(here(), {
      ...ownParameters(),
      as_of: [event.target.day.value, event.target.time.value].filter(Boolean).join("T"),
      restated: event.target.restated.checked || null,
    });
  };
  const [day, time] = (place.asOf ?? "").split("T");
  const when = [
    field("Date", h("input", { type: "date", name: "day", value: day, required: true })),
    field("Time (optional)", h("input", { type: "time", name: "time", step: 1, value: time })),
    h("label", { class: "tick" }, h("input", { type: "checkbox", name: "restated", checked: place.restated }), "Restated"),
    h("button", { class: "primary" }, "Look back"),
  ];
  const onchange = ({ target }) =>
    go(["row", "breach"].includes(place.page) ? PAGES.get(place.page)[1] : here(), { book: target.value });
  const oninput = ({ target }) => ((session.typedName = target.value), feed?.dispatchEvent(new Event("update")));
  const { name, roles } = session.caller;
  fill(
    settings,
    books.length > 1 && h("label", null, "Book", choice({ onchange }, books, place.book)),
    h("details", { class: "past" }, h("summary", null, "Past date"), h("form", { class: "inline", onsubmit }, when)),
    name === null
      ? h(
          "label",
          null,
          "Your name",
          h("input", { id: "name", value: session.typedName, size: 10, maxlength: 100, oninput }),
        )
      : [h("span", { class: "person" }, name, h("small", null, roles.join(", "))), button("Sign out", () => signOut())],
  );
}

function showState() {
  const { overview: book, fault } = feed;
  const waitingFor = book?.requests.filter((request) => !request.approved_by).length;
  const badges = book && [
    book.breach_count > 0 && h("span", { class: "badge" }, `${book.breach_count} open`),
    waitingFor > 0 && h("span", { class: "badge mild" }, `${waitingFor} to approve`),
  ];
  const current = place.rest === "trail" ? "decisions" : PAGES.get(place.page)?.[1];
  const items = Object.entries(MENU).filter(([page]) => page !== "check" || session.maySend("check"));
  patch(
    pages,
    items.map(([page, text]) =>
      h("a", { href: address(page), "aria-current": page === current && "page" }, text, page === "breaches" && badges),
    ),
  );
  const asKnown = place.asOf?.length === 10 ? `the end of ${place.asOf}` : place.asOf?.replace("T", " ");
  patch(
    banners,
    place.asOf &&
      notice(
        "past",
        place.restated
          ? `This is the book at ${asKnown}, restated with later corrections and late quotes. `
          : `This is the book as it was known at ${asKnown}. `,
        link(
          here(),
          { ...ownParameters(), restated: place.restated ? null : true },
          place.restated ? "Show it as it was known" : "Show it restated",
        ),
        " \u00b7 ",
        link(here(), { ...ownParameters(), as_of: null, restated: null }, "Back to the present"),
      ),
    !place.asOf &&
      fault &&
      book &&
      notice("bad", `Not live. ${fault.message}. What is shown dates from ${moment(book.time)}.`),
    feed.isPaused &&
      notice(
        "past",
        "Updates are paused. ",
        button("Resume", () => feed.pause(false), { class: "more" }),
      ),
  );
  const isLive = isFollowed && feed.isCurrent && !place.asOf && !fault && !feed.isPaused;
  patch(
    footer,
    isFollowed &&
      book &&
      h(
        "span",
        null,
        `Journal entry ${book.journal.sequence} \u00b7 `,
        h("code", { title: book.journal.digest }, book.journal.digest.slice(0, 16)),
      ),
    isLive &&
      h(
        "span",
        { "data-key": "live" },
        status("ok", "Live"),
        button("Pause updates", () => feed.pause(true), { class: "more" }),
      ),
  );
}

function feedOfPlace() {
  const isSame = feed?.book === place.book && feed.asOf === place.asOf && feed.restated === place.restated;
  if (isSame && !(feed.asOf && feed.fault)) return;
  feed?.stop();
  fill(announcer);
  feed = new Feed(place.book, place.asOf, place.restated);
  feed.addEventListener("update", showState);
  feed.addEventListener("breach", ({ detail }) =>
    fill(announcer, `Breach ${detail.id} ${detail.change.replace("_", " ")}: ${rowName(detail)}`),
  );
  if (!place.asOf) feed.start();
}

async function showPage(isMove) {
  visit?.abort();
  const { signal } = (visit = new AbortController());
  readAddress(books);
  const [page, menu] = PAGES.get(place.page) ?? [];
  const view = h("div", null, waiting(place.asOf ? "Reading the history" : "Loading")); // Its own, so a page that is left draws on nothing.
  const fail = (error) => signal.aborted || fill(view, heading(MENU[menu] ?? "Not found"), failure(error));
  fill(main, view);
  showSettings();
  document.title = `${MENU[menu] ?? "Not found"} \u00b7 Kronevagt`;
  if (isMove) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  if (!place.book) {
    fill(view, heading("No book yet"), remark("Send this monitor a book's events, and it appears here."));
    return setTimeout(() => signal.aborted || enter(), 3000);
  }
  isFollowed = false;
  feedOfPlace();
  showState();
  const own = feed;
  /** Shows the overview now and whenever it changes. Gives a function that shows it again. */
  const follow = (render) => {
    const show = () => {
      if (signal.aborted) return;
      if (own.overview) render(own.overview);
      else if (own.asOf && own.fault?.status === 404) fail(new Error(`The book ${own.book} was not known then`));
      else if (own.fault) fail(own.fault);
    };
    isFollowed = true;
    showState();
    own.addEventListener("update", show, { signal });
    if (own.asOf) own.start();
    queueMicrotask(show);
    return show;
  };
  try {
    if (!page) throw new Error("There is no such page");
    await page(view, { signal, follow, fail, books, feed: own });
  } catch (error) {
    fail(error);
  }
}

function signOut(why) {
  visit?.abort();
  feed?.stop();
  drafts.clear();
  [session.token, session.caller, feed] = [null, null, null];
  for (const part of [pages, settings, banners, footer, announcer]) fill(part);
  const outcome = h("div", null, why && failure(new Error(why)));
  const onsubmit = attempt(outcome, async () => {
    if (!/^[\w-]+$/.test(secret.value.trim())) throw new Error("That is not a token; one starts with kv_");
    session.token = secret.value.trim();
    await enter();
  });
  const secret = h("input", { type: "password", required: true, autocomplete: "current-password" });
  const form = h(
    "form",
    { onsubmit },
    field("Access token", secret, h("small", null, "It is kept until you sign out or close this tab.")),
    h("button", { class: "primary" }, "Sign in"),
  );
  fill(main, h("div", { class: "door" }, heading("Sign in"), panel("With your own token", {}, form, outcome)));
  document.title = "Sign in \u00b7 Kronevagt";
  secret.focus();
}

async function enter() {
  try {
    const caller = await call("v1/caller");
    ({ books } = await call("v1/books"));
    session.caller = caller;
  } catch (error) {
    if (error.status === 401) return signOut(session.token && "That token is not in force");
    if (error.status === 403 && session.token) return signOut(error.message);
    fill(main, heading("The monitor is not ready"), failure(error));
    return setTimeout(enter, 3000);
  }
  showPage(false);
}

document.getElementById("skip").onclick = () => main.focus();
addEventListener("hashchange", () => session.caller && showPage(true));
addEventListener("signed-out", () => signOut("Your token is no longer in force"));
document.addEventListener("visibilitychange", () => feed?.asOf || feed?.start());
enter();
