import re

import pytest

from loanrisk.resources.settings import Settings
from loanrisk.resources.settings_file import read_settings, template
from loanrisk_core import InputError


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "loanrisk.toml").write_text(text, encoding=encoding)
    return read_settings(tmp_path / "loanrisk.toml")


def test_the_template_shows_the_true_defaults(tmp_path):
    assert read(tmp_path, template()).model_dump() == Settings().model_dump()
    uncommented = re.sub(r"(?m)^# (\w+ = \S.*)$", r"\1", template())
    assert "\nseed = 0\n" in uncommented
    assert read(tmp_path, uncommented).model_dump() == Settings().model_dump()


def test_a_book_overrides_one_setting_and_inherits_the_rest(tmp_path):
    text = "[operations]\ngrace_hours = 1\n[books.a.operations]\ntape_late_days = 9\n[books.b]"
    settings = read(tmp_path, text)
    own = settings.for_book("a").operations
    assert (own.grace_hours, own.tape_late_days) == (1, 9)
    assert settings.for_book("b").operations.tape_late_days == 45


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_editors_encoding_is_read(tmp_path, encoding):
    assert list(read(tmp_path, '[books."Crédit"]\r\n', encoding).books) == ["Crédit"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[operations]\ngrace_hour = 1", 'operations.grace_hour is not a setting.*"grace_hours"'),
        ("[books.a]\nseed = -1", "books.a.seed = -1"),
        ("seed = ", "loanrisk.toml.*Fix that line"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
