"""The demo's register of operational risks. All of it is made up."""

from collections.abc import Iterator

from kronevagt.demo.universe import Fields

# The risk and its area; probability and impact before and after measures; the measures; what can still go wrong.
_RISKS = (
    ("Forged payment order", "Back office", (3, 4), (2, 4), "Two signatures; call-back", "Two people collude"),
    ("Dealing system is down", "IT", (3, 3), (2, 2), "A standby site, tried each quarter", "Both sites fail"),
    ("Trade keyed wrongly", "Front office", (4, 2), (2, 2), "Same-day matching", "The counterparty errs alike"),
    ("Dealing past a limit", "Front office", (3, 4), (1, 3), "A check before each trade", "A trade is kept back"),
    ("Stale prices", "Risk", (3, 2), (2, 1), "Old quotes stop checks", "A feed repeats itself"),
    ("Custodian fails to deliver", "Back office", (2, 3), (2, 2), "A second custodian", "A market-wide stoppage"),
    ("Only one person can run the models", "Risk", (3, 3), (3, 2), "Written procedures", "Changes have to wait"),
)


def operational_risks() -> Iterator[Fields]:
    for number, (name, area, before, after, measures, residual) in enumerate(_RISKS, 1):
        yield {
            "type": "operational_risk",
            "id": f"OR-{number}",
            "name": name,
            "area": area,
            "probability": before[0],
            "impact": before[1],
            "measures": measures,
            "residual_risk": residual,
            "residual_probability": after[0],
            "residual_impact": after[1],
            "conclusion": "To be reduced further" if after[0] * after[1] > 4 else "Accepted",
        }
