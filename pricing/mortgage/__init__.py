"""Values callable mortgage bonds with a short-rate tree and a model of borrowers' prepayments.

Old journals must replay to the same figures, so even the order of the arithmetic here must not change.
"""
