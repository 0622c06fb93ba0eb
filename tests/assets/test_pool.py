"""Curves, loss distributions, back-tests and the firm's figure, on two small synthetic books."""

import pytest

from loanrisk.assets import execution
from loanrisk.assets.graph import Graph, Node
from loanrisk.assets.step import Step
from loanrisk.pipelines.planning import Request, Span, next_runs
from loanrisk.pipelines.report import credit, pool, projection
from loanrisk.pipelines.report.blocks import Grid
from loanrisk.pipelines.stages import STAGES
from loanrisk.resources import deliveries
from loanrisk.resources.home import Home
from loanrisk.resources.warehouse import read_only
from loanrisk_core.synthetic import Book

pytestmark = pytest.mark.slow

BUILT = {"consumer": ("2008-12", "2009-12"), "mortgage": ("2009-12",)}
SETTINGS = """
[pool]
accuracy = 0.05
[books.consumer.projection.assumptions]
cpr = 0.1
[books.mortgage.pool]
contagion = true
horizons_months = [24]
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    home = Home(tmp_path_factory.mktemp("home")).create()
    (home.root / "loanrisk.toml").write_text(SETTINGS)
    wanted = ("staged_files", "loan_index", "loan_months", "economic_series", "roll_rates")
    wanted += ("severity", "curves", "loss_distribution", "backtests", "firm_loss")
    stages = [each for each in STAGES if each.name in wanted]
    for book, months in BUILT.items():
        Book(book, loans=600).write_tape(tapes := tmp_path_factory.mktemp("tapes"))
        deliveries.register(home, sorted(tapes.iterdir()), "tapes", book)
        for month in months:
            while runs := next_runs(Graph(home, stages), Request(book, Span(month, month))):
                for node in (node for run in runs for node in run):
                    execution.build(Graph(home, stages), node)
    return home


def sql(home, query):
    with read_only(home.root, query) as connection:
        return connection.execute(query).df()


def test_the_firms_figure_is_for_shared_months_and_its_parts_add_up(home):
    (firm,) = sql(home, "from firm_quantiles where confidence = 0.99").to_dict("records")
    books = sql(
        home,
        "from loss_quantiles where of_record and quantity = 'loss' and horizon_months = 12 "
        "and confidence = 0.99 and as_of = '2009-12-01'",
    )
    parts = sql(home, "from firm_contributions where confidence = 0.99")
    assert len(books) == len(parts) == 2
    assert books["var"].max() < firm["var"] < firm["undiversified_var"]
    assert firm["undiversified_var"] == pytest.approx(books["var"].sum())
    assert parts["es_contribution"].sum() == pytest.approx(firm["es"])


def test_a_backtest_sets_the_stored_forecast_against_the_pools_own_outcome(home):
    where = "book = 'consumer' and quantity = 'default' and as_of = '2008-12-01'"
    row = sql(home, f"from backtests where {where} and horizon_months = 12").iloc[0]
    forecast = sql(
        home,
        f"from loss_quantiles where {where} and horizon_months = 12 and of_record "
        "and confidence = 0.99",
    )
    lost = sql(
        home,
        "select sum(defaulted) from loan_months join loans using (book, loan_id) "
        "where book = 'consumer' and year(month) = 2009 and year(first_reported_month) < 2009",
    )
    assert row["realised"] == pytest.approx(lost.iloc[0, 0])
    assert row["var_99"] == pytest.approx(forecast["var"].item())
    assert (row["low"] < row["realised"] < row["high"]) == (0.005 < row["percentile"] < 0.995)


def test_a_books_settings_reach_its_tables_alone(home):
    assumed = sql(home, "from assumed_cash_flows where begin_balance > scheduled_principal + 1")
    assert set(assumed["book"]) == {"consumer"}
    assert assumed["sifma_cpr"].to_numpy() == pytest.approx(0.1)
    horizons = sql(home, "select distinct book, horizon_months from loss_quantiles order by all")
    assert horizons["horizon_months"].tolist() == [1, 12, 1, 12, 24]


def test_a_report_shows_only_the_outcomes_known_by_its_month(home):
    def grids(month):
        step = Step(Graph(home, STAGES), Node(credit.report, "consumer", month))
        sections = projection.SECTIONS + pool.SECTIONS
        blocks = [block for section in sections for block in section.write(step)]
        return {block.title: block.rows for block in blocks if isinstance(block, Grid)}

    title = "Error of the twelve-month projection"
    assert title not in grids("2008-12")
    assert grids("2009-12")[title]["As-of month"].tolist() == ["2008-12"]
