// One book's overview, kept current: asked for every few seconds, and at once when the breach stream has an event.

import { call, ofBook, ofReport, request } from "./api.js";

const EVERY_MS = 3000;
const LEAST_GAP_MS = 250;
const PATIENCE_MS = 15_000;
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Dispatches `update` when `overview` or `fault` has changed, and `breach` for each change on the stream. */
export class Feed extends EventTarget {
  overview = null;
  fault = null;
  isPaused = false;
  isCurrent = false; // Whether it has had an answer since it last started.
  #place = null; // In the breach stream.
  #running = null;
  #isWanted = false;
  #wake = () => {};

  constructor(book, asOf, restated) {
    super();
    Object.assign(this, { book, asOf, restated });
  }

  /** A hidden tab asks nothing, and holds none of the few connections that a browser allows. */
  start() {
    if (this.asOf && (this.#running || this.overview)) return;
    this.stop();
    this.isCurrent = false;
    if (!this.asOf) this.dispatchEvent(new Event("update"));
    if (!this.asOf && (document.hidden || this.isPaused)) return;
    const { signal } = (this.#running = new AbortController());
    if (this.asOf) {
      const query = { book: this.book, as_of: this.asOf, restated: this.restated };
      this.#read(ofReport("overview"), { query, signal }, signal);
    } else {
      this.#poll(signal);
      this.#listen(signal);
    }
  }

  stop() {
    this.#running?.abort();
  }

  pause(isPaused) {
    this.isPaused = isPaused;
    this.start();
    this.dispatchEvent(new Event("update"));
  }

  refresh() {
    if (this.isPaused) this.pause(false);
    this.#isWanted = true;
    this.#wake();
  }

  async #read(path, options, stopped) {
    const update = await call(path, options).then(
      (overview) => ({ overview, fault: null }),
      (fault) => ({ fault }),
    );
    // A monitor that takes nothing in, for a full disk or lag, still answers for its books.
    if (!this.asOf && !update.fault)
      await call("readyz", { signal: options.signal }).catch((fault) => (update.fault = fault));
    if (stopped.aborted) return;
    Object.assign(this, update, { isCurrent: true });
    this.dispatchEvent(new Event("update"));
  }

  async #poll(signal) {
    while (!signal.aborted) {
      this.#isWanted = false;
      await this.#read(
        ofBook(this.book, "overview"),
        { signal: AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]) },
        signal,
      );
      await sleep(LEAST_GAP_MS);
      if (!this.#isWanted && !signal.aborted)
        await Promise.race([sleep(EVERY_MS), new Promise((wake) => (this.#wake = wake))]);
    }
  }

  /** By `fetch`, since EventSource cannot send a token. After a gap it goes on from where it was. */
  async #listen(signal) {
    while (!signal.aborted) {
      try {
        const response = await request(ofBook(this.book, "breaches/stream"), { query: { after: this.#place }, signal });
        const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
        let [text, isNews] = ["", this.#place !== null]; // A new stream starts with the breaches that are open already.
        for (let part = await reader.read(); !part.done; part = await reader.read()) {
          const events = (text + part.value).split("\n\n");
          text = events.pop();
          for (const event of events) {
            const data = event.split("event: breach\ndata: ")[1];
            this.#place = /^id: (.*)/.exec(event)?.[1] ?? this.#place;
            isNews ||= !data;
            if (!data || !isNews) continue;
            this.dispatchEvent(new CustomEvent("breach", { detail: JSON.parse(data) }));
            this.refresh();
          }
        }
      } catch (error) {
        if (error.status === 409) this.#place = null; // Another journal. Of other faults, the next poll tells.
      }
      await sleep(EVERY_MS);
    }
  }
}
