"""What every table of a site file shares."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


def _beside_site_file(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("folder", "."), path)


def _printable(name: str) -> str:
    if not name.isprintable():
        raise ValueError("must hold no control characters")
    return name


def _one_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("must be one topic, without the wildcards + and #")
    return topic


File = Annotated[Path, AfterValidator(_beside_site_file)]
Name = Annotated[str, Field(min_length=1, max_length=255), AfterValidator(_printable)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NotNegative = Annotated[float, Field(ge=0, strict=True)]
Topic = Annotated[Name, AfterValidator(_one_topic)]


class Section(BaseModel):
    """One table of a site file."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        str_strip_whitespace=True,
        validate_default=True,
    )
