import pytest

from loanrisk_core import rollrate, synthetic


@pytest.fixture(scope="package")
def book():
    return synthetic.Book("mortgage", loans=2500, seed=3)


@pytest.fixture(scope="package")
def history(book):
    return book.history()


@pytest.fixture(scope="package")
def quick():
    """Only the two common moves are regressed, on a short path."""
    return rollrate.ModelOptions(folds=3, penalties=6, min_events=350)


@pytest.fixture(scope="package")
def fitted(book, history, quick):
    return rollrate.fit(history, book.economy, quick)
