"""What the tests share: where things are, and the programs that they need."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

import pytest

from support.forked import Forked

ROOT = Path(__file__).parents[2]
SHARED = ROOT.parent / "shared"
PAPER = ROOT / "tests/data/ieee14-paper"
ASSETS = ROOT / "service/assets"
SWINGWATCH = [sys.executable, "-m", "swingwatch.service"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def program(name):
    path = shutil.which(name) or shutil.which(name, path=sysconfig.get_path("scripts"))
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def _forked_run(words, cwd):
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "out"), Path(folder, "errors")
        process = Forked(words, *outputs, cwd)
        try:
            return subprocess.CompletedProcess(words, process.wait(120), *(path.read_text() for path in outputs))
        finally:
            process.kill()


def swingwatch(*words, expect=0, cwd=None, **options):
    """Any of subprocess's other options makes it start afresh."""
    if options:
        command = [*SWINGWATCH, *map(str, words)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=120, cwd=cwd, **options)
    else:
        done = _forked_run(words, cwd)
    assert done.returncode == expect, done.stderr
    assert "Traceback" not in done.stderr
    return done


def until(condition, timeout_s=60):
    """The condition's first true value. The timeout only ends a test that has failed already."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value
