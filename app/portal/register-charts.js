// The charts of the register of operational risks.

import { h, svg } from "./dom.js";
import { fixed } from "./format.js";
import { panel } from "./parts.js";

const MOST_RISKS = 12;

/** Each risk's factor before measures, with that after them drawn over it. */
function beforeAndAfter(risks, scale) {
  const title = "Risk before and after measures";
  const bar = (factor, kind, y, height) =>
    svg("rect", { class: kind, x: 0, y, height, width: `${(100 * factor) / scale ** 2}%` });
  const rows = risks.slice(0, MOST_RISKS).map(({ name, factor, residual_factor }) => {
    const bars = [bar(factor, "bar minus", 4, 15), residual_factor && bar(residual_factor, "bar", 8, 7)];
    return h(
      "li",
      null,
      h("span", { title: name }, name),
      svg("svg", { height: 23, "aria-hidden": "true" }, bars),
      h("span", { class: "figure" }, residual_factor ? `${factor} to ${residual_factor}` : String(factor)),
    );
  });
  const cut = risks.length > MOST_RISKS ? `. The first ${MOST_RISKS} of ${fixed(risks.length)}` : "";
  const aside = `Probability times impact; after is dark${cut}`;
  return panel(title, { aside }, h("ul", { class: "bars", "aria-label": title }, rows));
}

function riskMatrix(caption, cells, key, scale) {
  const scores = Array.from({ length: scale }, (_, place) => place + 1);
  const square = (probability, impact) => {
    const count = cells.find((cell) => cell.probability === probability && cell.impact === impact)?.[key];
    const heat = Math.ceil((4 * probability * impact) / scale ** 2);
    return h("td", { class: `heat-${heat}` }, count ? fixed(count) : "");
  };
  const row = (probability) =>
    h(
      "tr",
      null,
      h("th", { scope: "row" }, `P ${probability}`),
      scores.map((impact) => square(probability, impact)),
    );
  const impacts = scores.map((impact) => h("th", { scope: "col" }, `I ${impact}`));
  const body = [h("tbody", null, scores.toReversed().map(row)), h("tfoot", null, h("tr", null, h("td"), impacts))];
  return h("figure", null, h("figcaption", null, caption), h("table", { class: "matrix" }, body));
}

export const operationalRiskCharts = (of, { risks, matrix, scale }) =>
  risks.length === 0
    ? []
    : [
        beforeAndAfter(risks, scale),
        panel(
          "Risk matrix",
          { aside: "The number of risks, by probability and impact" },
          h(
            "div",
            { class: "pair" },
            riskMatrix("Before measures", matrix, "before_count", scale),
            riskMatrix("After measures", matrix, "after_count", scale),
          ),
        ),
      ];
