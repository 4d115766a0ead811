"""Says in words what a proposed change would alter, so that the approver can see it."""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.events.jobs import PARAMETERS, Job
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.fields import Model
from kronevagt.models.limits.limit import Limit


def _stated(model: Model) -> dict[str, Any]:
    return model.model_dump(mode="json", warnings=False, exclude_none=True, exclude={"time", "meta", "by"})


def as_words(value: Any) -> str:
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _differences(name: str, was: Any, now: Any) -> Iterator[str]:
    """Yields the differences entry by entry, so that a change cannot hide in a long list of unchanged entries."""
    if was == now:
        return
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was | now:
            yield from _differences(f"{name}.{key}" if name else key, was.get(key), now.get(key))
    elif isinstance(was, list) and isinstance(now, list):
        old, new = (dict.fromkeys(map(as_words, items)) for items in (was, now))
        yield from (f"{name} loses {item}" for item in old if item not in new)
        yield from (f"{name} gains {item}" for item in new if item not in old)
        if [item for item in old if item in new] != [item for item in new if item in old] or list(old) == list(new):
            yield f"{name} has another order"
    else:
        yield f"{name}: {as_words(was)} becomes {as_words(now)}"


def changed_fields(old: Model, new: Model) -> list[str]:
    was, now = _stated(old), _stated(new)
    # Compare the models and not their JSON, in which 1000 and 1e3 would differ.
    names = [name for name in was | now if getattr(old, name) != getattr(new, name)]
    return [change for name in names for change in _differences(name, was.get(name), now.get(name))]


def changes_to_settings(old: BookSettings, new: BookSettings) -> list[str]:
    return changed_fields(old, new)


def changes_to_limits(old: Sequence[Limit], new: Sequence[Limit]) -> list[str]:
    return _changes_to_set("limits", old, new)


def changes_to_benchmarks(old: Iterable[Benchmark], new: Iterable[Benchmark]) -> list[str]:
    return _changes_to_set("benchmarks", list(old), list(new))


def _changes_to_set(what: str, old: Sequence[Limit | Benchmark], new: Sequence[Limit | Benchmark]) -> list[str]:
    was, now = ({(one.id, getattr(one, "effective_from", None)): one for one in each} for each in (old, new))
    changes = [f"{name[0]} is removed" for name in was if name not in now]
    for name, one in now.items():
        if name not in was:
            changes.append(f"{one.id} is added: {one.model_dump_json(exclude_defaults=True, warnings=False)}")
        else:
            changes += [f"{one.id}, {change}" for change in changed_fields(was[name], one)]
    return changes or [f"The order of the {what}"] * (list(old) != list(new))


def changes_to_jobs(old: Sequence[Job], new: Sequence[Job]) -> list[str]:
    was, now = ({job.id: job for job in jobs} for jobs in (old, new))
    changes = [f"{name} is removed" for name in was if name not in now]
    for name, job in now.items():
        if name not in was or was[name].kind != job.kind:
            given = PARAMETERS[job.kind].model_validate(job.parameters).model_dump(mode="json", exclude_defaults=True)
            stated = job.model_copy(update={"parameters": given})
            changes.append(f"{name} is added: {stated.model_dump_json(exclude_defaults=True)}")
        else:
            models = (PARAMETERS[job.kind].model_validate(each.parameters) for each in (was[name], job))
            own = changed_fields(was[name], job.model_copy(update={"parameters": was[name].parameters}))
            changes += [f"{name}, {change}" for change in (*own, *changed_fields(*models))]
    # Order matters, because a limit that names no job uses the first job of its kind.
    is_reordered = list(now)[: len(kept := [name for name in was if name in now])] != kept
    return changes + [f"The order becomes {', '.join(now)}"] * is_reordered
