// Where the reader is. It is all in the address, so any view can be bookmarked or sent on.

import { queryOf } from "./api.js";

export const place = { page: "", rest: "", query: new URLSearchParams(), book: null, asOf: null, restated: null };

export function readAddress(books) {
  const [, page, rest, text] = /^#?\/?([^/?]*)\/?([^?]*)\??(.*)$/s.exec(location.hash);
  const query = new URLSearchParams(text);
  const book = query.get("book") || (books.includes("main") ? "main" : books[0]);
  const asOf = query.get("as_of") || null;
  Object.assign(place, { page, rest, query, book, asOf, restated: (asOf && query.get("restated") === "true") || null });
}

/** The book and the time go along, unless they are given. */
export const address = (path, parameters = {}) =>
  `#/${path}${queryOf({ book: place.book, as_of: place.asOf, restated: place.restated, ...parameters })}`;

export const reload = () => dispatchEvent(new HashChangeEvent("hashchange"));

export function go(path, parameters) {
  const wanted = address(path, parameters);
  if (location.hash === wanted) reload();
  else location.hash = wanted;
}

/** The parameters other than the book and the time. */
export function ownParameters() {
  const names = [...place.query.keys()].filter((name) => !["book", "as_of", "restated"].includes(name));
  return Object.fromEntries(names.map((name) => [name, place.query.getAll(name)]));
}
