"""An exception in one book's code stops that book alone, and loses nothing."""

import pytest
from harness import cash
from services import cli, eventually

# Runs the real monitor, with a fault planted in the booking of one trade.
FAULTY = """
from kronevagt.book.trades.book import Book
from kronevagt.cli.main import main

take = Book.take
Book.take = lambda self, event, *rest: 1 / 0 if event.id == "BOOM" else take(self, event, *rest)
if __name__ == "__main__":
    main()
"""
BOOKS = ("main", "debt", "reserve", "øvrige")  # So that on Kafka, too, some share a partition.
LINE = {"type": "limits", "limits": [{"id": "line", "measure": "market_value", "max": 1_000}]}


@pytest.fixture
def faulty(tmp_path):
    (tmp_path / "faulty.py").write_text(FAULTY)
    return tmp_path / "faulty.py"


def test_the_other_books_go_on_and_a_mended_release_brings_the_book_back(where, serve, faulty, tmp_path):
    def trade(id, amount, book="main"):
        return server.post({"type": "trade", "id": id, "book": book, **cash(amount)})["results"][0]

    server = serve(*where, program=faulty).ready()
    server.post(*({**LINE, "book": book} for book in BOOKS))
    trade("T1", 100)
    assert "The book main stopped at entry" in trade("BOOM", 200)["reason"]
    assert trade("T3", 800)["status"] == "parked"

    (reason,) = server.check(cash(1), "C1")["reasons"]
    assert reason["code"] == "book_failed" and "ZeroDivisionError" in reason["message"]
    assert server.http.get("/v1/books/main").status_code == 503
    eventually(lambda: 'kronevagt_book_failed{book="main"} 1' in server.http.get("/metrics").text)
    assert "ZeroDivisionError" in server.output()
    for book in BOOKS[1:]:
        assert trade("T1", 900, book)["status"] == "applied"
        assert server.check(cash(50), "C1", book=book)["max_amount"] == 100
    assert server.stop() == 0

    server = serve(*where).ready()
    assert [server.book(book)["market_value"] for book in BOOKS] == [1_100, 900, 900, 900]
    cli("audit", "export", *where, "--output", tmp_path / "export.jsonl")
    assert "Verified" in cli("audit", "verify", tmp_path / "export.jsonl").stdout
    assert '"change":"opened"' in (tmp_path / "export.jsonl").read_text()  # The breach that the book had missed.
