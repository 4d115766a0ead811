"""The read model: the views of a book that reports are made from.

A report gets a `BookView` and never a fold or a book monitor. No view changes its book: a what-if question, such as
`BookView.under_limits`, is answered on a copy. What a book does not keep, such as the history of a limit row, is
gathered by a recorder that watches a replay.
"""
