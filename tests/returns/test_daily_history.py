"""The daily history gives the closes that the book showed, and a correction restates the days that it concerns."""

import callable_book
import pytest
from daily_books import DEALS, curve, history, lived, run_of
from every_instrument import WholeBook, fixing, fx, price, swap
from harness import UNSCREENED, Harness, bond, buy, cash, deposit

from kronevagt.reports.performance.daily import history_of, markets_of
from kronevagt.reports.performance.gaps import note_gaps


def test_each_close_is_what_the_book_showed_and_the_gains_explain_its_change():
    book, shown = lived(1, list(DEALS), days=70)
    past = history(book, "2026-03-02")
    days = list(past.days())
    assert past.opening.held == []
    assert {day.date: day.close.market_value for day in days} == pytest.approx(shown, abs=0.005)
    for day in days:
        assert day.close.value == pytest.approx(day.close.market_value, abs=0.05 * len(day.close.held))
        gain = day.close.value - day.opening.value - sum(flow.amount for flow in day.flows)
        assert day.gains.total().total == pytest.approx(gain, abs=1e-4), day.date
    assert all(
        abs(sum(day.gains.parts[:, part].sum() for day in days)) > 1 for part in range(days[0].gains.parts.shape[1])
    )


def test_a_period_gives_the_same_days_as_the_whole_history():
    book, _ = lived(2, list(DEALS), days=25)
    whole = {day.date: day for day in history(book).days()}
    part = list(history(book, "2026-03-15", "2026-03-24").days())
    assert [day.date.day for day in part] == list(range(15, 25))
    for day in part:
        assert day.gains.total() == pytest.approx(whole[day.date].gains.total(), abs=1e-4)


TUESDAY = "2026-03-03T08:00:00+01:00"
T1 = {"type": "trade", "id": "T1", **buy(10e6)}
FLAT = curve("EUR", [2.3] * 5)


def week(tuesday=(), friday=()):
    book = Harness.with_market()
    book.trade(cash(1e9))
    book.trade(buy(50e6))
    for number in range(1, 5):
        book.wait(days=1)
        book.send(curve("EUR", [2 + number / 10] * 5), price("BUND", 98 - number / 5), fx("EURDKK", 7.46))
        book.send(*{1: tuesday, 4: friday}.get(number, ()), UNSCREENED)
    return [(day.close.value, *day.gains.total()) for day in history(book).days()]


@pytest.mark.parametrize(
    ("on_time", "wrong", "correction"),
    [
        ([T1], [], [T1 | {"trade_date": "2026-03-03"}]),
        ([T1], [T1 | {"nominal": 99e6, "price": 90}], [T1 | {"version": 2}]),
        ([], [T1], [{"type": "cancel", "id": "T1", "version": 2}]),
        ([price("BUND", 97)], [price("BUND", 107)], [price("BUND", 97) | {"time": TUESDAY}]),
        ([FLAT], [], [FLAT | {"time": TUESDAY}]),
        ([fx("EURDKK", 7.4)], [], [fx("DKKEUR", 1 / 7.4) | {"time": TUESDAY}]),
    ],
    ids=["late trade", "amendment", "cancellation", "price", "curve", "rate"],
)
def test_a_correction_gives_the_history_that_being_right_at_once_would(on_time, wrong, correction):
    right = week(on_time)
    assert week(wrong)[0] != pytest.approx(right[0])
    for restated, expected in zip(week(wrong, correction), right, strict=True):
        assert restated == pytest.approx(expected, abs=1e-5)


def test_a_fixing_counts_from_its_own_date_however_late_it_comes_and_never_before():
    def values(arrives):
        book = WholeBook(swap(start="2026-03-09", maturity="2028-03-09"))
        book.go_to("2026-03-04")
        shown = book.report()["market_value"]
        book.go_to(arrives)
        book.apply(fixing("2026-03-05", 3))
        book.go_to("2026-03-12")
        return shown, [(day.close.market_value, day.gains.total().fixings) for day in history(book).days()]

    unfixed, on_time = values("2026-03-05")
    assert on_time == values("2026-03-11")[1]
    assert [bool(gain) for _, gain in on_time] == [False, False, True] + [False] * 7
    assert on_time[1][0] == unfixed and on_time[2][1] < -1e6


def test_what_is_missing_is_named_with_its_days():
    book = WholeBook(buy(1e6), buy(1e6, "SERIAL"), deposit(1e6))
    book.trade(cash(5e6, "SEK"), id="KRONOR")
    for day in ("03", "06", "09"):
        book.go_to(f"2026-03-{day}")
        book.send(curve("EUR", [2] * 5), fx("EURDKK", 7.46), price("BUND", 9.8 if day == "09" else 98))
    book.apply(fx("SEKDKK", 0.7))
    run = run_of(book)
    past = history_of(run, None, None)
    assert [day.date.day for day in past.days() if day.flows] == [9]
    assert {
        (row["what"], row["name"]): [[day[-2:] for day in span] for span in row["spans"]]
        for row in note_gaps(run, past)
    } == {
        ("curve", "EUR"): [["04", "05"]],
        ("rate", "EURDKK"): [["04", "05"]],
        ("price", "BUND"): [["04", "05"], ["09", "09"]],
        ("theoretical", "SERIAL"): [["02", "09"]],
        ("parked", "price BUND"): [["09", "09"]],
        ("trade", "KRONOR"): [["02", "06"]],
    }
    assert len(run.notes) == 7
    quoted = [(day % 7, market.marks["BUND"].time.day) for day, market in markets_of(run) if market.marks]
    assert quoted == [(1, 2), (2, 3), (5, 6), (1, 6)]


def test_a_note_names_the_same_securities_in_every_run():
    book, names = WholeBook(), [f"B{number:02}" for number in range(20)]
    book.apply(*map(bond, names))
    book.book(*(buy(1e6, name) for name in names))
    run = run_of(book)
    note_gaps(run, history_of(run, None, None))
    assert run.notes[0].endswith(f"{', '.join(names[:8])} and 12 more.")


def test_a_late_curve_that_changes_the_present_value_is_named():
    book = Harness.with_market()
    book.trade(buy(50e6))
    book.wait(days=1)
    book.send(price("BUND", 98))
    book.wait(days=1)
    book.send(curve("EUR", [2] * 5), FLAT | {"time": TUESDAY})
    run = run_of(book)
    past = history_of(run, None, None)
    list(past.days())
    note_gaps(run, past)
    assert "from the book's market value, in BUND. " in run.notes[-1] and "callable" not in run.notes[-1]


def test_late_past_closes_leave_callable_bonds_at_the_books_value():
    """In the history, the second bond's price meets a table of the day before. In the book it met today's."""
    book = callable_book.CallableBook("5", "6")
    before = {"time": "2003-10-07T16:00:00+02:00"}
    book.send(callable_book.curve(-40, 12) | before, callable_book.volatility() | before)
    book.later(callable_book.curve(2), seconds=2)
    book.later(callable_book.curve(3), seconds=2)
    assert history(book).opening.market_value == book.report()["market_value"]
