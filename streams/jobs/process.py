"""The process in which jobs run, so that checks never wait for one."""

from typing import Any

import orjson

from kronevagt.models.failures import UserError
from kronevagt.streams import worker_process
from kronevagt.streams.jobs.kinds import work


def _answer(task: dict[str, Any], taken: list[bytes]) -> tuple[int, bytes]:
    try:
        return 200, orjson.dumps(list(work(taken[0], task["book"], task["job"])))
    except UserError as error:
        return 422, str(error).encode()


if __name__ == "__main__":
    worker_process.serve(_answer)
