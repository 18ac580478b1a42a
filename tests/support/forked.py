"""Start `swingwatch` as a fork of a process that has done its imports, which are most of what a short run costs.

The tests of the README, the guide and the platforms start it afresh, and so show that it imports what it needs.
"""

import multiprocessing
import os
import signal
import subprocess
import sys

from swingwatch.service.__main__ import main

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [f"swingwatch.service.commands.{name}" for name in ("_service", "_analyze", "_inspect", "drafting", "planning")]
)


def _run(words, out_file, error_file, folder, environment):
    for number, path in enumerate((out_file, error_file), 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv[:] = ["swingwatch", *words]
    main()


class Forked:
    """What the tests use of subprocess.Popen. The output is added to the two files."""

    def __init__(self, words, out_file, error_file, cwd=None):
        self.args = list(map(str, words))
        for path in (out_file, error_file):
            path.touch()
        place = cwd or os.getcwd(), dict(os.environ)
        self._process = _CONTEXT.Process(target=_run, args=(self.args, out_file, error_file, *place), daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    returncode = property(poll)

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.returncode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)
