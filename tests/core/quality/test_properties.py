"""What must hold of any tape, however faulty."""

import random
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from loanrisk_core import InputError, Threads, quality
from loanrisk_core.quality import _database, _profile, _sharding
from loanrisk_core.quality._clean import clean_staged
from loanrisk_core.tapes import TapeOptions
from loanrisk_core.tapes._fields import LOAN_FIELDS, MONTH_FIELDS, OUTCOME_FIELDS, POSSIBLE
from tests.core.quality.files import File, life, month, months, terms
from tests.core.tapes.samples import SAMPLES
from tests.core.tapes.test_bad_input import mangled

MONEY = ("begin_balance", "end_balance", "principal_paid", "amount_received", "defaulted")
KINDS = {"monthly": MONTH_FIELDS, "outcome": OUTCOME_FIELDS}
STORIES = ("....", ".-+P", ".--D", "D")
seeds = given(seed=st.integers(0, 2**32))
few = settings(max_examples=2, phases=[Phase.generate])  # A seed does not shrink.


def faulty_rows(seed, late_recoveries=True):
    """Three hundred loans, with about a row in five lost, repeated, moved or garbled."""
    draw, rows = random.Random(seed), []
    for number in range(300):
        story = "".join(draw.choices(".-+PD", [12, 4, 2, 1, 1], k=draw.randint(0, 16)))
        for row in life(story, str(number), start=draw.randint(0, 5)):
            garbled = {draw.choice(MONEY): draw.choice([None, 0, -7.25, 33.333333, 5000])}
            faults = [
                [],
                [row, row],
                [row | garbled],
                [row, row | garbled],
                [row | {"months_late": None}],
                [row | {"exit": draw.choice(["paid", "default", "removed", None])}],
                [row, row | {"month": month(draw.randint(0, 20))}],
                [row | {"recovery": draw.randint(-5, 90) if late_recoveries else None}],
            ]
            rows += draw.choice(faults) if draw.random() < 0.2 else [row]
    return rows


def cleaned(*deliveries, at=None, compute=None):
    """The loans, their months, the findings, the vintage and the reconciliation."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = [File(rows).stage(folder, str(n)) for n, rows in enumerate(deliveries)]
        tape = clean_staged(tables, folder, compute=compute)
        history = tape.history.at(at) if at else tape.history
        return (
            history.sql("from loans order by loan_id"),
            history.sql("from loan_months order by loan_id, month"),
            tape.findings,
            tape._vintages[2020],
            tape.reconciliation,
        )


def assert_same(one, other):
    pd.testing.assert_frame_equal(one, other, check_exact=True)


@few
@seeds
def test_row_order_does_not_matter(seed):
    rows = faulty_rows(seed)
    first, second = cleaned(rows), cleaned(random.Random(seed).sample(rows, len(rows)))
    assert_same(first[0], second[0])
    assert_same(first[1], second[1])
    assert (first[3].counts, first[3].known) == (second[3].counts, second[3].known)


@few
@seeds
def test_rows_and_money_are_conserved(seed):
    rows = faulty_rows(seed)
    again = faulty_rows(seed + 1)[::7]
    _, table, _, _, reconciliation = cleaned(rows, again)
    ledger = reconciliation.groupby("measure").sum()
    assert not ledger["difference"].any()
    assert ledger.loc["rows", "read"] == len(rows) + len(again)
    assert ledger.loc["rows", ["kept", "created"]].sum() == len(table)
    charged_off = sum(row["defaulted"] or 0 for row in rows + again)
    assert ledger.loc["defaulted", "read"] == pytest.approx(charged_off, abs=0.02)
    defaulted = ledger.loc["defaulted", ["kept", "created"]].sum()
    assert table["defaulted"].sum() == pytest.approx(defaulted, abs=0.02)

    assert not table.duplicated(["loan_id", "month"]).any()
    assert (table[["begin_balance", "end_balance", "prepaid", "defaulted"]] >= 0).all(axis=None)
    previous = table.groupby("loan_id")["end_balance"].shift()
    assert (table["begin_balance"] == previous)[previous.notna()].all()
    live = table[table["months_late"].notna()]
    flows = live.eval("begin_balance - scheduled_principal - prepaid - end_balance")
    assert flows.abs().max() < 1e-6


@few
@seeds
def test_cleaning_a_clean_table_changes_nothing(seed):
    loans, table, *_ = cleaned(faulty_rows(seed))
    exits = {"P": "paid", "M": "paid", "D": "default", "X": "removed"}
    reports = table[table["provenance"] == "reported"].merge(loans[["loan_id", "issue_month"]])
    rows = [
        terms(row.loan_id, issue_month=row.issue_month.date())
        | {name: getattr(row, name) for name in ("begin_balance", "end_balance", "defaulted")}
        | {"month": row.month.date(), "exit": exits.get(row.state)}
        | {"months_late": None if row.state in exits else row.months_late}
        for row in reports.itertuples()
    ]
    loans_again, again, findings, *_ = cleaned(rows)
    kept = ["loan_id", "month", "age", "state", "begin_balance", "end_balance", "defaulted"]
    assert_same(again[[*kept, "provenance"]], table[[*kept, "provenance"]])
    assert_same(loans_again, loans)
    assert not {"1", "2", "3", "7a", "10"} & set(findings["rule"])


@few
@given(seed=st.integers(0, 2**32), last=st.integers(3, 15))
def test_cutting_the_tape_after_a_month_changes_nothing_up_to_it(seed, last):
    rows = faulty_rows(seed, late_recoveries=False)
    whole = cleaned(rows, at=month(last))
    cut = cleaned([row for row in rows if row["month"] <= month(last)])
    assert_same(whole[0], cut[0])
    assert_same(whole[1], cut[1])
    up_to = f"{month(last):%Y-%m}"
    known = [{m: d for m, d in each[3].known.items() if m <= up_to} for each in (whole, cut)]
    assert known[0] == known[1]


def test_a_restated_month_changes_its_own_digest_and_no_earlier_one():
    before, after = (cleaned(life(story))[3].known for story in ("...", "..-"))
    assert [before[m] == after[m] for m in before] == [True, True, True, False]


@pytest.mark.parametrize("order", ["loan_id", "month"])
def test_shards_and_threads_do_not_matter(monkeypatch, order):
    rows = sorted(faulty_rows(0), key=lambda row: row[order])
    whole = cleaned(rows, compute=Threads(1))
    monkeypatch.setattr(_sharding, "SHARD_ROWS", 700)
    monkeypatch.setattr(_sharding, "_ROW_GROUP", 50)
    sharded = cleaned(rows, compute=Threads(3))
    for one, other in zip(whole[:3], sharded, strict=False):
        assert_same(one, other)
    assert whole[3].known == sharded[3].known


def test_a_script_that_loses_a_row_fails_the_reconciliation(clean, monkeypatch):
    script = _database.script
    lossy = "delete from months where age = 1;" + script("carry")
    monkeypatch.setattr(
        _database, "script", lambda name: lossy if name == "carry" else script(name)
    )
    tape = clean(File(life("..")))
    assert len(months(tape)) == 2
    (refusal,) = tape.summary["refusals"]
    assert "rows by 1.00, principal by 100.00, received by 100.00" in refusal


@pytest.mark.parametrize("kind", ["monthly", "outcome"])
def test_absurd_values_give_finite_tables_that_reconcile(clean, kind):
    draw = random.Random(kind)
    declared = {column.name for column in LOAN_FIELDS + KINDS[kind]}
    numbers = sorted(declared & set(POSSIBLE))
    rows = [row for number in range(600) for row in life(draw.choice(STORIES), str(number))]
    if kind == "outcome":
        rows = [row | {"last_payment_month": row["month"]} for row in rows]
    for row in rows:
        for name in draw.sample(numbers, 2):
            row[name] = draw.choice([*POSSIBLE[name], 0, 1, None])
    kept = [{k: v for k, v in row.items() if k in {*declared, "loan_id"}} for row in rows]
    tape = clean(File(kept, kind), max_fault_share=1)
    assert not any("reconciliation" in refusal for refusal in tape.summary["refusals"])
    table = months(tape)
    money = table[["begin_balance", "end_balance", "scheduled_principal", "prepaid", "defaulted"]]
    assert (money.abs() < 1e13).all(axis=None)
    assert len(_profile.stratify(tape.history.at(month(1))))


@pytest.mark.parametrize("layout", ["lending-club-payments", "prosper", "fannie-mae"])
def test_mangled_bytes_give_a_summary_or_a_refusal(tmp_path, layout):
    draw, summaries = random.Random(layout), []
    for number in range(2):
        (path := tmp_path / f"{number}.csv").write_bytes(mangled(SAMPLES[layout].text(), draw))
        with suppress(InputError):
            summaries.append(quality.clean(path, tape_options=TapeOptions(max_bad_share=1)).summary)
    assert summaries
    assert not any(entry["difference"] for s in summaries for entry in s["reconciliation"].values())
