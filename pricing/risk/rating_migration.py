"""One-year transition probabilities between long-term ratings.

The figures are Standard & Poor's (*Ratings Performance 2002*), as reprinted in *Financial Management at Danmarks
Nationalbank*. The copy used here lacks two entries of the AAA column. They are listed in INFERRED, and each is taken as
the figure that brings its row to 100.
"""

CATEGORIES = ("AAA", "AA", "A", "BBB", "BB", "B", "CCC", "D")
INFERRED = (("AAA", "AAA"), ("CCC", "AAA"))  # From, to.

# Per cent, from each category to each of CATEGORIES. Published rows sum to 100 only within 0.03.
TRANSITIONS_PCT: dict[str, tuple[float, ...]] = {
    "AAA": (93.06, 6.29, 0.45, 0.14, 0.06, 0.00, 0.00, 0.00),
    "AA": (0.59, 90.99, 7.59, 0.61, 0.06, 0.11, 0.02, 0.01),
    "A": (0.05, 2.11, 91.43, 5.63, 0.47, 0.19, 0.04, 0.05),
    "BBB": (0.03, 0.23, 4.44, 88.98, 4.70, 0.95, 0.28, 0.39),
    "BB": (0.04, 0.09, 0.44, 6.07, 82.73, 7.89, 1.22, 1.53),
    "B": (0.00, 0.08, 0.29, 0.41, 5.32, 82.06, 4.90, 6.95),
    "CCC": (0.12, 0.00, 0.31, 0.63, 1.57, 9.97, 55.82, 31.58),
}


def category_of(rating: str) -> str | None:
    """Returns the category of an S&P rating, or None if unrated. AA- is in AA, and CC and C are in CCC."""
    letters = rating.rstrip("+-")
    return "CCC" if letters in ("CC", "C") else letters if letters in CATEGORIES else None


def downgrade_and_default_pct(category: str) -> tuple[float, float]:
    """Returns the one-year probabilities of a downgrade to any lower category, including default, and of default."""
    if category == "D":
        return 0.0, 100.0
    row = TRANSITIONS_PCT[category]
    return round(sum(row[CATEGORIES.index(category) + 1 :]), 2), row[-1]
