"""Run an earlier commit's code on today's dependencies, so that both can be measured in one run."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

RELEASE = "11c0961"


def environments(folder):
    """By label, the environment in which `swingwatch` is that version."""
    command = ["git", "archive", "--prefix=swingwatch/", RELEASE, "estimator", "protocol", "service"]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        for member in filter(tarfile.TarInfo.isfile, files):
            (folder / member.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / member.name).write_bytes(files.extractfile(member).read())
    released = os.environ | {"PYTHONPATH": str(folder)}
    where = [sys.executable, "-c", "import swingwatch.estimator as e; print(e.__file__)"]
    if str(folder) not in subprocess.run(where, env=released, capture_output=True, text=True, check=True).stdout:
        raise RuntimeError(f"the installed swingwatch hides {RELEASE}'s")
    return {RELEASE: released, "this checkout": dict(os.environ)}
