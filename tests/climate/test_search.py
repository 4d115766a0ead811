import math

import pytest

from kronevagt.alerts.checks.search import last_under, nearly_last_under

CONVEX = {
    "straight": lambda times: 100 + 7 * times,
    "bending": lambda times: math.hypot(100, 30 * times),
    "offsetting at first": lambda times: math.hypot(60, 80 - 9 * times),
    "flat, then a kink": lambda times: max(100, 2 * times - 500),
}


def searched(search, row, ceiling):
    tried = []
    return search(lambda times: (tried.append(times), row(times))[1], ceiling, 1e9), tried


@pytest.mark.parametrize("shape", CONVEX)
@pytest.mark.parametrize("ceiling", [100.5, 104, 150, 1e4, 1e7])
def test_the_quick_search_gives_a_size_that_was_tried_and_is_within_a_thousandth(shape, ceiling):
    row = CONVEX[shape]
    found, tried = searched(nearly_last_under, row, ceiling)
    assert found in tried
    assert row(found) <= ceiling < row(found * 1.00101)


def test_it_takes_fewer_tries_and_knows_a_row_that_never_binds():
    quick, full = (len(searched(search, CONVEX["bending"], 1e4)[1]) for search in (nearly_last_under, last_under))
    assert quick <= 6 < full
    assert nearly_last_under(lambda times: max(100 - times, 0), 150, 1e9) == math.inf


def test_what_it_gives_passes_even_if_the_row_is_not_convex():
    for row in (math.sqrt, lambda times: times + 3 * math.sin(times), math.floor):
        for ceiling in (0.5, 2.5, 40):
            assert row(nearly_last_under(row, ceiling, 1e9)) <= ceiling
