import pytest

from support import pages


@pytest.fixture(scope="module")
def browser():
    with pages.launched() as launched:
        yield launched


@pytest.fixture
def page(browser):
    with pages.opened(browser) as opened:
        yield opened
