"""Save a live stream as a .c37 file."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from swingwatch.protocol import Samples
from swingwatch.protocol.c37118 import FrameWriter
from swingwatch.service.base import InputError, run_until_stopped
from swingwatch.service.commands.common import (
    Idcode,
    source_at,
)
from swingwatch.service.site import Source
from swingwatch.service.sources import LinkError, listen

log = logging.getLogger(__name__)


async def record_source(source: Source, path: Path, seconds: float | None) -> None:
    """Every good data frame as it came, each stream's after its configuration. It never overwrites a file."""
    try:
        file, frames = path.open("xb"), 0
        try:
            with file:
                writer = FrameWriter(file)
                async for _, event in listen(source, seconds):
                    if isinstance(event, Samples) and event.frames is not None:
                        writer.write(event.configuration, event.frames.data)
                        frames += len(event.frames)
        finally:  # once it is closed, since Windows deletes no open file
            if frames:
                log.info("saved %d frames to %s", frames, path)
            else:
                path.unlink()  # noqa: ASYNC240
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except LinkError as error:
        raise InputError(str(error)) from None


def record(
    url: str,
    output: Annotated[Path, Argument(metavar="OUT.c37")],
    seconds: Annotated[float | None, Option(min=0.1, help="Stop after this long, not at Ctrl-C.")] = None,
    idcode: Idcode = None,
) -> None:
    """Save a live stream to a file."""
    run_until_stopped(record_source(source_at(url, idcode), output, seconds))
