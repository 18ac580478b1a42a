"""Whether a result says that a generator's nameplate is wrong."""

from swingwatch.service.fleet import disagrees_with_nameplate
from swingwatch.service.results import GeneratorResult


def nameplate_differs(generator: GeneratorResult) -> bool | None:
    """None if that cannot be checked, for want of a nameplate or a tracked H."""
    if generator.tracked is None or generator.nameplate_h_s is None:
        return None
    return disagrees_with_nameplate(generator.tracked, generator.nameplate_h_s)
