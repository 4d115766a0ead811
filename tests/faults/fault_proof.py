"""Holds the monitor against the clients' own record, once the load has stopped."""

import json
from collections import Counter, defaultdict

from fault_load import BOOKS, SWING
from fault_topics import is_unavailable
from services import cli

from kronevagt.streams.journal.entries import partition_of


def prove(rig, record):
    """Gives figures for the run so far."""
    path = rig.directory / "export.jsonl"
    lines, live = _export(rig, path)
    entries = [line for line in lines if "sequence" in line]
    outputs = _outputs(rig, lines)
    _each_event_once(rig, record, entries)
    _books_add_up(record, live)
    _decisions_are_published(record, entries, outputs["decisions"])
    _breaches_are_published(record, entries, outputs["breaches"])
    _equal_to_replay(live, json.loads(cli("replay", "--json", path).stdout)["books"])
    figures = {
        "acknowledged events": len(record.acknowledged),
        "journal entries": len(entries),
        "decisions": len(outputs["decisions"]),
        "breaches opened, deepened or closed": len(outputs["breaches"]),
    }
    if rig.topics:
        repeats = (len(bodies) - 1 for by_id in rig.topics.bodies.values() for bodies in list(by_id.values()))
        figures["outputs published again, with the same id and body"] = sum(repeats)
    return figures


def verify_last_export(rig):
    """It holds every entry and output of the run, so once is enough."""
    verified = cli("audit", "verify", rig.directory / "export.jsonl").stdout
    assert "not yet published" not in verified and "no worker wrote" not in verified, verified


def _export(rig, path):
    # A request that its client gave up on, or a tick, can still arrive; then the two are of different moments.
    for _ in range(10):
        if rig.topics:
            rig.topics.rebook()
        cli("audit", "export", *rig.where, "--output", path)
        lines = [json.loads(line) for line in path.read_bytes().splitlines()]
        live = {name: _book(rig, rig.workers[n % len(rig.workers)], name) for n, name in enumerate(BOOKS)}
        ends = lines[-1]["seal"]["partitions"]
        if all(book["journal"]["sequence"] == ends[book["journal"]["partition"]]["sequence"] for book in live.values()):
            if not rig.topics:
                return lines, live
            rig.topics.rebook()
            if all(end["recorded_through"] == end["sequence"] for end in ends):
                return lines, live
    raise AssertionError(f"the live books never stand where the journal ends, at {ends}")


def _book(rig, worker, name):
    def answer():
        response = worker.http.get(f"/v1/books/{name}")
        assert response.status_code in (200, 503), response.text
        return response.status_code == 200 and response.json()

    return rig.until(answer, f"the book {name}")


def _outputs(rig, lines):
    """By topic and id. An embedded monitor has no topics, and publishes to its output store."""
    outputs = defaultdict(dict)
    if rig.topics:
        for topic, by_id in rig.topics.bodies.items():
            for name, bodies in list(by_id.items()):
                assert len(set(bodies)) == 1, f"the output {name} was published with different bodies: {bodies}"
                outputs[topic][name] = json.loads(bodies[0])
    else:
        for line in lines:
            if "recorded" in line:
                outputs[line["recorded"]][line["id"]] = line["output"]
    return outputs


def _events(entries, kind=None):
    for entry in entries:
        is_sent = entry["type"] not in ("tick", "refused", "rules") or "unavailable" in entry
        if is_sent and kind in (None, entry["type"]):
            yield entry, json.loads(entry["event"])


def _each_event_once(rig, record, entries):
    # A trade that stood twice would not show in the book, since trades are known by id.
    marks = Counter((event["meta"]["mark"], entry["partition"]) for entry, event in _events(entries))
    twice = [mark for mark, times in marks.items() if times > 1]
    assert not twice, f"{len(twice)} events stand twice in the journal: {twice[:5]}"
    missing = [
        (mark, partition)
        for mark, book in record.acknowledged.items()
        for partition in ([partition_of(book, rig.partitions)] if book else range(rig.partitions))
        if (mark, partition) not in marks
    ]
    for partition in {partition for _, partition in missing}:
        quotes = [each for each in missing if each[1] == partition and record.acknowledged[each[0]] is None]
        if len(quotes) <= sum(entry.get("superseded", 0) for entry in entries if entry["partition"] == partition):
            missing = [each for each in missing if each not in quotes]  # The journal owns up to leaving them out.
    assert not missing, f"{len(missing)} acknowledged events are not in the journal: {missing[:5]}"
    offsets = defaultdict(list)
    for entry in entries:
        if "origin" in entry:
            offsets[entry["partition"], entry["origin"][0]].append(entry["origin"][2])
    for source, found in offsets.items():
        assert found == sorted(set(found)), f"the records of {source} are repeated or out of order"


def _books_add_up(record, live):
    for name, book in live.items():
        values = {row["limit"]: row["value"] for row in book["limits"]}
        for portfolio in ("line", "swing", "probe"):
            assert values.get(portfolio, 0) == record.total(name, portfolio), f"{name}, {portfolio}: {values}"
        holds = {hold["check"] for hold in book["holds"]}
        assert holds == record.holds[name].keys(), f"{name} holds {holds}, not {record.holds[name]}"


def _decisions_are_published(record, entries, published):
    for decision in record.decisions:
        assert published.get(decision["id"]) == decision, f"an answer is not among the outputs: {decision}"
    first_answers = Counter(
        each["check"] for each in published.values() if not (each["repeat"] or is_unavailable(each))
    )
    asked = dict.fromkeys((event["id"] for _, event in _events(entries, "check")), 1)
    assert first_answers == asked, f"not decided exactly once: {first_answers.items() ^ asked.items()}"


def _breaches_are_published(record, entries, published):
    expected, totals, seen = set(), Counter(), set()
    for entry, event in _events(entries, "trade"):
        book, portfolio, amount = record.trades.get(event["id"], ("", "", 0))
        if portfolio == "swing" and event["id"] not in seen:
            seen.add(event["id"])
            was_over, is_over = totals[book] > SWING, totals[book] + amount > SWING
            totals[book] += amount
            if was_over != is_over or (is_over and amount > 0):
                change = "closed" if not is_over else "deepened" if was_over else "opened"
                expected.add((book, entry["sequence"], change, totals[book]))
    swings = [breach for breach in published.values() if breach["limit"] == "swing"]
    found = {(breach["book"], breach["journal"]["sequence"], breach["change"], breach["value"]) for breach in swings}
    assert found == expected, f"breaches missing: {expected - found}; unexpected: {found - expected}"


def _equal_to_replay(live, replayed):
    assert live.keys() == replayed.keys()
    for name, book in live.items():
        for field, value in book.items():
            whole = replayed[name][field]
            if field in ("decisions", "breaches"):  # Live, these are cut to the newest thousand.
                assert len(value) >= min(len(whole), 1_000) and value[-500:] == whole[-500:], f"{name}: {field}"
            else:
                assert value == whole, f"{name}: {field} is {value} live, and {whole} in a replay"
