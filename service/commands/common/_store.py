"""Open the store for a command, beside a running service or without one."""

from collections.abc import Iterator
from contextlib import contextmanager

from swingwatch.service.base import InputError, near_matches
from swingwatch.service.site import Site
from swingwatch.service.store import Reader, StoreError


@contextmanager
def reading_store(site: Site) -> Iterator[Reader]:
    if not site.store.path.is_file():
        raise InputError(f"{site.store.path}: no store is there; if the service has another, --set store.path=...")
    try:
        yield Reader(site.store.path)
    except StoreError as error:
        raise InputError(f"the store cannot be read: {error}") from None


def need_name(name: str, known: set[str]) -> None:
    if name not in known:
        raise InputError(f"no generator is named {name!r}; {near_matches(name, sorted(known))}")
