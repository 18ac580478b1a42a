"""Run `swingwatch review --json` in this process."""

import io
import json
from contextlib import redirect_stdout
from datetime import datetime
from pathlib import Path

from swingwatch.service.commands._cli import command_line


def review(folder, *options):
    """The disturbances in a folder that has a site.toml and a stream."""
    words = ["review", Path(folder, "site.toml"), *Path(folder).glob("stream.*"), "--json", *options]
    with redirect_stdout(io.StringIO()) as text:
        command_line(["review"])(list(map(str, words)), standalone_mode=False)
    return [json.loads(line) for line in text.getvalue().splitlines()]


def unix_s(found):
    return datetime.fromisoformat(found["time"]).timestamp()
