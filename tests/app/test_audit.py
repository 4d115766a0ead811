import json
from hashlib import sha256

import pytest
from services import DATA, Server, cli

from kronevagt.audit.signatures import Fault
from kronevagt.audit.verify import verify

FIRST_BOOK = (DATA / "first-book.jsonl", "--rules", 1)  # The log was written for those.


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    directory = tmp_path_factory.mktemp("audit")
    server = Server(directory / "serve.log", "--data", directory / "data", "--clock", "events", "--rules", 1)
    try:
        cli("send", DATA / "first-book.jsonl", "--url", server.ready().url)
        cli("audit", "export", "--data", directory / "data", "--output", directory / "export.jsonl")
    finally:
        server.kill()
    return directory / "export.jsonl"


@pytest.fixture
def lines(export):
    """Without the daily seals, which a forger would drop. test_seals.py holds those."""
    return [json.loads(line) for line in export.read_text().splitlines() if not line.startswith('{"signed"')]


@pytest.fixture
def save(tmp_path):
    def write(lines):
        (tmp_path / "edited.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return tmp_path / "edited.jsonl"

    return write


def place_of(lines, sequence):
    return next(place for place, line in enumerate(lines) if line.get("sequence") == sequence)


def canonical(line):
    return json.dumps(line, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()


def forged(lines):
    """Chains the entries and seals them anew, by the documented method, as a forger would."""
    digest, recorded, count, sequence = bytes(32), sha256(), 0, 0
    for line in lines:
        if "sequence" in line:
            entry = {name: value for name, value in line.items() if name not in ("partition", "sequence", "digest")}
            digest, sequence = sha256(digest + canonical(entry)).digest(), sequence + 1
            line["digest"], line["sequence"] = digest.hex(), sequence
        elif "recorded" in line:
            line["output"]["journal"]["digest"], count = digest.hex(), count + 1
            recorded.update(canonical(line))
    end = {"partition": 0, "sequence": sequence, "digest": digest.hex(), "recorded_through": sequence}
    seal = {"partitions": [end], "recorded": count, "recorded_digest": recorded.hexdigest(), "foreign_records": 0}
    return [*lines[:-1], {"seal": seal}]


def test_an_export_verifies_also_when_reformatted_and_its_chain_is_as_documented(export, lines, save):
    assert "61 entries are whole and in order, and give all 24" in cli("audit", "verify", export).stdout
    assert verify(save([dict(reversed(line.items())) for line in lines]), []).recorded == 24
    assert forged(json.loads(json.dumps(lines))) == lines


def test_each_entry_changed_removed_reordered_or_cut_off_is_named(lines, save):
    for sequence in range(1, 62):
        place = place_of(lines, sequence)
        before, entry, after = lines[:place], lines[place], lines[place + 1 :]
        with pytest.raises(Fault, match=f"^Entry {sequence} of partition 0 was changed"):
            verify(save([*before, {**entry, "event": entry["event"] + " "}, *after]), [])
        with pytest.raises(Fault, match=f"^Entry {sequence} of partition 0 was removed"):
            verify(save(before + after), [])
        with pytest.raises(Fault, match=f"cut off after entry {sequence} of partition 0"):
            verify(save([*before, entry]), [])
        if sequence < 61:
            with pytest.raises(Fault, match=f"^Entry {sequence} of partition 0 was reordered"):
                verify(save([*before, *after[:-1], entry, after[-1]]), [])


def test_a_file_cut_in_mid_line_exits_1(export, tmp_path):
    (tmp_path / "cut.jsonl").write_bytes(export.read_bytes()[:3_000])
    assert "changed or cut off" in cli("audit", "verify", tmp_path / "cut.jsonl", status=1).stdout
    assert "not a line of an exported journal" in cli("audit", "verify", DATA / "first-book.jsonl", status=1).stdout


def decision(lines, check):
    return next(line for line in lines if line.get("output", {}).get("check") == check)


@pytest.mark.parametrize(
    ("edit", "fault"),
    [
        (
            lambda output: output.update(decision="accept"),
            "decision is recorded as 'accept', and the journal gives 'reject'",
        ),
        (lambda output: output["limits"][0].update(after=1.0), "limits.0.after is recorded as 1.0"),
        (lambda output: output.pop("max_amount"), "max_amount is missing"),
        (lambda output: output["reasons"][0].update(message="It would be DKK 1"), "reasons.0.message is recorded"),
        (lambda output: output["limits"].clear(), "limits is recorded as"),
    ],
)
def test_a_rewritten_decision_is_found_even_under_a_new_seal(lines, save, edit, fault):
    edit(decision(lines, "C3-room-is-held")["output"])
    with pytest.raises(Fault, match=fault):
        verify(save(forged(lines)), [])


def test_a_removed_decision_is_found_even_under_a_new_seal(lines, save):
    lines.remove(decision(lines, "C3-room-is-held"))
    with pytest.raises(Fault, match="of entry 29 was removed"):
        verify(save(forged(lines)), [])


def test_a_digest_also_vouches_that_no_output_is_left_out(lines, save):
    kept = lines[-1]["seal"]["partitions"][0]["digest"]
    stripped = forged([line for line in lines if line.get("recorded") != "breaches"])
    stripped[-1]["seal"]["partitions"][0]["recorded_through"] = 0
    assert "missing, which the seal says were not yet published: 4" in cli("audit", "verify", save(stripped)).stdout
    with pytest.raises(Fault, match="of entry 42 was removed"):
        verify(save(stripped), [kept])


def test_other_wording_is_counted_and_no_fault(lines, save):
    decision(lines, "C3-room-is-held")["output"]["reasons"][0]["message"] += ", alas"
    assert verify(save(forged(lines)), []).inexact == 1


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"decision":"reject"', '"decision":"accept","decision":"reject"'),
        ('"partitions":1', '"partitions":0'),
        ('"partitions":1', '"partitions":100000000'),
        ('"journal":1', '"journal":1,"origin":[1]'),
    ],
)
def test_a_line_that_no_export_has_is_a_fault(export, tmp_path, old, new):
    (tmp_path / "edited").write_text(export.read_text().replace(old, new, 1))
    with pytest.raises(Fault, match="is not a line of an exported journal"):
        verify(tmp_path / "edited", [])


def test_an_edit_within_rounding_breaks_the_seal(lines, save):
    decision(lines, "C3-room-is-held")["output"]["limits"][0]["after"] += 0.01
    with pytest.raises(Fault, match="do not match the seal"):
        verify(save(lines), [])


def test_a_rewritten_trade_under_a_new_chain_contradicts_the_recorded_decisions(lines, save):
    entry = lines[place_of(lines, 22)]
    entry["event"] = entry["event"].replace("1000000000", "900000000")
    with pytest.raises(Fault, match=r"does not follow from|differs from what"):
        verify(save(forged(lines)), [])


def test_only_a_digest_kept_elsewhere_shows_a_consistent_rewrite_or_a_resealed_cut(lines, save):
    kept = decision(lines, "C15-curve-is-stale")["output"]["journal"]["digest"]
    assert verify(save(lines), [kept]).anchors[0]["sequence"] == 61
    cut = forged([*json.loads(json.dumps(lines[: place_of(lines, 50)])), {}])
    lines[place_of(lines, 5)]["by"] = "someone else"
    for rewritten in (cut, forged(lines)):
        assert verify(save(rewritten), []).ends[0]["sequence"] in (49, 61)
        assert "rewritten or cut off" in cli("audit", "verify", save(rewritten), "--digest", kept, status=1).stdout


def test_replay_refuses_a_changed_export_and_warns_of_a_missing_seal(lines, save):
    assert "has no seal" in cli("replay", save(lines[:-1])).stderr
    lines[3]["source"] = "elsewhere:1"
    assert "edited.jsonl:4 does not follow" in cli("replay", save(lines), status=2).stderr


@pytest.mark.parametrize("is_export", [False, True])
def test_as_of_gives_the_book_as_it_was_known_then(export, is_export):
    def as_of(time):
        done = cli("replay", *([export] if is_export else FIRST_BOOK), "--as-of", time, "--json")
        return json.loads(done.stdout)

    book = as_of("2026-03-02T10:15")["books"]["main"]  # The deposit is corrected at 10:30.
    assert [(breach["limit"], breach["closed"]) for breach in book["breaches"]] == [("deposit-line", None)]
    # A quote of 17:00 that arrived on the next day was not known on this one.
    result = as_of("2026-03-02")
    assert (result["parked"], result["books"]["main"]["journal"]["sequence"]) == ([], 54)
    assert as_of("2026-03-06T00:00:00+01:00")["books"]["main"]["valuation_date"] == "2026-03-06"


@pytest.mark.parametrize("is_export", [False, True])
def test_other_limits_show_which_decisions_and_breaches_would_have_differed(export, tmp_path, is_export):
    limits = tmp_path / "other.toml"
    limits.write_text(
        '[[limit]]\nid = "deposit-line"\nmeasure = "credit_exposure"\nwhere.kind = "deposit"\nmax = 1.6e9\n'
    )
    replay = ("replay", *([export] if is_export else FIRST_BOOK), "--limits", limits)
    differences = json.loads(cli(*replay, "--json").stdout)["differences"]
    changed = {found["check"]: (found["was"], found["would_be"]) for found in differences["decisions"]}
    assert (changed["C8-after-release"], changed["C9-no-line"]) == (("accept", "reject"), ("reject", "accept"))
    assert "C1-fits" not in changed
    assert sorted((found["change"], found["key"]) for found in differences["breaches"]) == [
        ("appears", "total"),
        *(("disappears", key) for key in ("BANK-A", "DE", "total")),
    ]
    assert "Decisions that these limits change" in cli(*replay).stdout
