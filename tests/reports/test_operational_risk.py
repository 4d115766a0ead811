import io
import json

import openpyxl
import pytest
from harness import Harness
from importing import save, sent
from reporting import log, report, undocumented
from services import DATA
from stored_samples import restored_and_replayed

from kronevagt.alerts import register
from kronevagt.alerts.register import RiskRegister
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making
from kronevagt.reports.framework.definition import Options
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams.state import snapshots

# The example register in Financial Management at Danmarks Nationalbank.
# The third probability is lost in the copy used, and follows from R = 8.
TABLE_11_1 = """\
Risk / threat;P;I;R;Measures;Residual risk;P;I;R;Conclusion
No access to workstations;2;4;8;Spare ones;Both fail;2;1;2;Enough
Power outage;3;4;12;"1. A generator
2. Tests of it";It fails;3;1;3;Enough
Unauthorised trading;3;4;12;Separate offices;Collusion;1;3;3;Enough
"""


def risk(name, before, after=(), /, **more):
    scores = dict(zip(("probability", "impact", "residual_probability", "residual_impact"), (*before, *after)))  # noqa: B905
    return {"type": "operational_risk", "id": name, **scores, **more}


def ranking(data):
    return [(each["rank"], each["id"], each["factor"], each["residual_factor"]) for each in data["risks"]]


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_table_11_1_is_read_as_it_is_laid_out(tmp_path, form):
    content = TABLE_11_1
    if form == "xlsx":
        workbook, content = openpyxl.Workbook(), io.BytesIO()
        for line in ["Our register", *TABLE_11_1.replace("r\n2", "r 2").splitlines()]:
            workbook.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(";")])
        workbook.save(content)
        content = content.getvalue()
    data = report("operational-risk", *save(tmp_path, **{f"risks_{form}": content}))
    assert ranking(data) == [
        (1, "Power outage", 12, 3),
        (1, "Unauthorised trading", 12, 3),
        (3, "No access to workstations", 8, 2),
    ]
    assert data["matrix"][0] == {"probability": 3, "impact": 4, "before_count": 2, "after_count": 0}
    assert (data["highest_factor"], data["highest_remaining"], data["scale"], data["notes"]) == (12, 3, 4, [])
    assert undocumented(data, "reference/operational-risk.md") == set()


def test_a_register_under_other_titles(tmp_path):
    text = "Ref,Risk,Inherent likelihood (1-5),Inherent impact (1-5),Residual likelihood,Residual impact,Status\n"
    data = report("operational-risk", *save(tmp_path, risks_csv=text + "7,Flood,2,5,1,5,Open\n8,Fire,1,1,,,Closed\n"))
    assert (ranking(data), data["risks"][0]["name"], data["scale"]) == ([(1, "7", 10, 5)], "Flood", 5)
    assert data["notes"] == ["These are scored lower after measures, but name none: 7."]


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("A,6,1,,", "Probability: should be less than or equal to 5"),
        ("A,2.5,1,,", "Probability"),
        ("A,high,1,,", "Probability"),
        ("A,2,,,", "Impact: is empty"),
        ("A,2,2,1,", "Impact after: is needed too"),
        ("Flood,1,2,,", "on line 2, for the same record"),
    ],
)
def test_a_bad_row_is_refused_by_its_line_and_column(tmp_path, row, fault):
    text = f"Risk,Probability,Impact,Probability after,Impact after\nFlood,1,1,,\n{row}\n"
    _, (refusal,) = sent(save(tmp_path, risks_csv=text))
    assert refusal.startswith("risks.csv:3") and fault in refusal


def test_a_risk_is_reassessed_and_retired_and_the_past_stays(tmp_path):
    events = [risk("A", (4, 4), (1, 2), measures="=1+1"), risk("B", (2, 2)), risk("C", (1, 1), (3, 3))]
    events += [
        risk("A", (4, 4), (3, 4), measures="Fewer", time="2026-04-01T08:00:00Z"),
        risk("C", (1, 1), status="retired"),
    ]
    path = log(tmp_path, events)
    then = report("operational-risk", path, as_of="2026-03-31")
    assert ranking(then) == [(1, "C", 1, 9), (2, "B", 4, None), (3, "A", 16, 2)]
    assert [note.rpartition(": ")[2] for note in then["notes"]] == ["B.", "C."]
    assert "'=1+1" in writers.as_csv(making.document(then)).decode()
    assert ranking(report("operational-risk", path)) == [(1, "A", 16, 12), (2, "B", 4, None)]


def test_a_full_register_refuses_only_new_risks(monkeypatch):
    monkeypatch.setattr(register, "MAX_RISKS", 1)
    harness = Harness()
    statuses = [harness.send(risk(name, (1, 1)))["status"] for name in "ABA"]
    assert statuses == ["applied", "refused", "applied"]


def test_a_snapshot_has_the_register_and_a_stored_one_opens():
    harness = Harness()
    harness.send(risk("A", (3, 4), (1, 3), name="Æ", measures="Two people"))
    request = making.ReportRequest("operational-risk", Options())
    restored = snapshots.restore(snapshots.take(harness.fold, "main", with_records=False))
    assert making.from_books(request, ReadModel([restored])) == making.from_books(request, ReadModel([harness.fold]))
    restored.book_monitors["main"][RiskRegister].restore(
        {"operational_risks": json.loads((DATA / "operational-risks-1.json").read_text())}
    )
    assert ranking(making.from_books(request, ReadModel([restored]))) == [(1, "OR-1", 12, 3)]


def test_a_stored_checkpoint_and_its_journal_have_the_register():
    """The sample is never made again. A third risk was retired."""
    request, sample = (
        making.ReportRequest("operational-risk", Options()),
        DATA / "operational-risks-checkpoint-1.json.gz",
    )
    restored, replayed = (making.from_books(request, ReadModel([each.fold])) for each in restored_and_replayed(sample))
    assert restored["risks"] == replayed["risks"]
    assert [(risk["id"], risk["factor"]) for risk in restored["risks"]] == [("OR-2", 8), ("OR-1", 12)]
