import itertools

import pytest

from loanrisk_core.quality import QualityOptions
from loanrisk_core.quality._clean import clean_staged


@pytest.fixture
def clean(tmp_path):
    """Cleans `File`s, earliest delivery first."""
    numbers = itertools.count()

    def run(*files, compute=None, **options):
        (folder := tmp_path / str(next(numbers))).mkdir()
        tables = [file.stage(folder, f"file{n}.csv") for n, file in enumerate(files, 1)]
        return clean_staged(tables, folder, QualityOptions(**options), compute)

    return run
