"""A desk's records through time: the days that are signed, and which day each row first affects."""

from collections import defaultdict

import pandas as pd

from ._formats import FORMATS
from ._records import Records

_KNOWN_FROM = {"trades": "entered", "cash_flows": "as_of"}
_HEADING = ["signed_by", "signed_at", "reason", "pnl", "market_value", "dv01", "cr01", "unvalued"]


def sign_off_table(records: Records) -> pd.DataFrame:
    rows = [(s.day, s.revision, *(s.heading[name] for name in _HEADING)) for s in records.sign_offs]
    return pd.DataFrame(rows, columns=["as_of", "revision", *_HEADING])


def digests_by_day(records: Records) -> dict[str, str]:
    """A digest of what becomes known on each day, so that today's files change no earlier day.

    An undated row about an instrument counts from the first day on which anything names it.
    """
    trades, marks, blends = records["trades"], records["marks"], records["blends"]
    mentions = [trades.set_index("instrument")["entered"], marks.set_index("benchmark")["date"]]
    named = pd.concat(mentions).groupby(level=0).min()
    mentions.append(named.reindex(blends["blend"]).set_axis(pd.Index(blends["instrument"])))
    named = pd.concat(mentions).groupby(level=0).min()
    start = trades["entered"].min()

    sums: dict[str, int] = defaultdict(int)
    for kind in FORMATS:
        rows = records[kind]
        days = rows.get(
            _KNOWN_FROM.get(kind, "date"), pd.Series(pd.NaT, rows.index, "datetime64[s]")
        )
        if kind in ("instruments", "cash_flows"):
            days = days.fillna(named.reindex(rows["instrument"]).set_axis(rows.index))
        else:
            days = days.fillna(start)
        # Order counts too: of two marks of one day, the later prevails.
        hashes = pd.util.hash_pandas_object(
            rows.assign(place=days.groupby(days).cumcount()), index=False
        )
        for day, total in hashes.groupby(days).sum().items():
            sums[f"{day:%Y-%m-%d}"] += int(total)
    digests = {day: f"{total:x}" for day, total in sums.items()}
    for sign_off in records.sign_offs:
        day = str(sign_off.day)
        digests[day] = f"{digests.get(day, '')} {sign_off.revision} {sign_off.heading['signed_at']}"
    return digests
