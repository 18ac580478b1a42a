"""How figures are written for a person. An unknown one is a dash."""

from rich import box
from rich.table import Table


def number(value: float | None, spec: str = ".2f") -> str:
    return "-" if value is None else format(value, spec)


def span(interval: tuple[float, float] | None, spec: str = ".2f") -> str:
    return "-" if interval is None else f"{interval[0]:{spec}} to {interval[1]:{spec}}"


def new_table(left: list[str], right: list[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, padding=(0, 0, 0, 1))
    for header in left + right:
        table.add_column(header, justify="right" if header in right else "left", overflow="fold")
    return table
