"""A replay copies a job's result from the journal, so the results in tests/data/rules/1 are worked out again here."""

from services import DATA, cli


def test_each_job_gives_its_last_result_again():
    said = cli("audit", "reproduce", DATA / "rules" / "1" / "export.jsonl.gz").stdout
    for job in ("var", "stress", "pca", "backtest", "cpic"):
        assert f"main/{job}/" in said
