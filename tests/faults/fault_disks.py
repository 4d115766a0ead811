"""A directory whose disk can be made full: a tmpfs where mounting is allowed, else a limit on file size."""

import os
import resource
import shutil
import subprocess
from contextlib import suppress

_ROOMY = "2g"  # A tmpfs takes only what is written to it.


def _mount(*arguments):
    return subprocess.run(["mount", *map(str, arguments)], capture_output=True).returncode == 0


class Disk:
    def __init__(self, path, may_mount=True):
        self.path = path
        path.mkdir()
        self.is_mounted = may_mount and _mount("-t", "tmpfs", "-o", f"size={_ROOMY}", "tmpfs", path)
        self._limited = None

    def fill(self, process, log):
        if self.is_mounted:
            assert _mount("-o", f"remount,size={shutil.disk_usage(self.path).used + 8 * 2**20}", self.path)
            with open(self.path / "ballast", "wb", buffering=0) as ballast, suppress(OSError):
                while True:
                    ballast.write(bytes(4096))
        else:
            # The limit holds for all of the process's files, so it leaves room in the log.
            self._limited = process
            self._limit(os.path.getsize(log) + 16_384)

    def free(self):
        if self.is_mounted:
            (self.path / "ballast").unlink()
            assert _mount("-o", f"remount,size={_ROOMY}", self.path)
        elif self._limited.poll() is None:
            self._limit(resource.getrlimit(resource.RLIMIT_FSIZE)[0])

    def _limit(self, size):
        resource.prlimit(self._limited.pid, resource.RLIMIT_FSIZE, (size, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))

    def close(self):
        if self.is_mounted:
            subprocess.run(["umount", "--lazy", self.path], check=True)
