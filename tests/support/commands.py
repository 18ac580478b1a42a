"""The commands, run in this process, which spares each test the imports."""

import io
import tomllib
from contextlib import redirect_stdout

from swingwatch.service.commands._cli import command_line


def command(*words):
    with redirect_stdout(io.StringIO()) as text:
        command_line(words[:1])(list(map(str, words)), standalone_mode=False)
    return text.getvalue()


def draft(*words):
    return tomllib.loads(command("init", *words))
