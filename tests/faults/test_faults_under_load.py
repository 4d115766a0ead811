"""Every kind of fault once. run.py does the same for longer."""

import pytest
from fault_kinds import EMBEDDED, ON_KAFKA
from fault_run import started


@pytest.mark.parametrize("faults", [EMBEDDED, ON_KAFKA], ids=["embedded", "kafka"])
def test_nothing_is_lost_or_counted_twice(faults, tmp_path):
    with started(tmp_path, seed=1, on_kafka=faults is ON_KAFKA) as run:
        for fault in faults:
            print(fault.__name__)
            figures = run.round(fault)
    # Otherwise the load has stopped reaching what the proof is about.
    assert figures["checks refused on a full line"] and figures["breaches opened, deepened or closed"]
