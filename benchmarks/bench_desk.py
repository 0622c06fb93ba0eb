"""The desk's page with 10,000 positions, in Chromium: from a key or a file to the screen."""

import shutil
import socket
import statistics
import tempfile
import time
from datetime import date
from pathlib import Path
from typing import Any

from benchmarks.harness import Figure, timed
from loanrisk.pipelines.desk.live import LiveDesk
from loanrisk.pipelines.desk.server import HOST, serving
from loanrisk.resources.home import Home
from loanrisk_core.synthetic._desk import write_desk
from loanrisk_core.synthetic._market import write_market

DAY = date(2010, 12, 31)
POSITIONS = 10_000

_SEARCH = """async (text) => {
    const search = document.querySelector("#search"), start = performance.now();
    search.value = text;
    search.dispatchEvent(new Event("input"));
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    const shown = document.querySelector("#positions .shown").textContent;
    return [(performance.now() - start) / 1000, shown];
}"""
_CHANGED = "([id, before]) => document.getElementById(id).textContent !== before"
_PAINTED = "new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))"


def run(positions: int = POSITIONS) -> list[Figure]:
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        return [Figure("Desk page", "", "not run: chromium is not on the PATH")]
    with tempfile.TemporaryDirectory() as folder, socket.create_server((HOST, 0)) as listener:
        home = Home.find(folder).create()
        write_market(home.inbox("market"), home.inbox("cref"), last_day=DAY, seed=0)
        write_desk(home.inbox("desk"), last_day=DAY, seed=0, bonds=positions)
        reading, live = timed(lambda: LiveDesk(home))
        with serving(live, listener), sync_playwright() as playwright:
            offline = ["--disable-background-networking", "--disable-component-update"]
            browser = playwright.chromium.launch(executable_path=chromium, args=offline)
            page = browser.new_page(viewport={"width": 1600, "height": 900})
            page.set_default_timeout(90_000)
            opening, _ = timed(lambda: _open(page, listener.getsockname()[1]))
            figures = _figures(page, home.inbox("desk"), f"Desk, {positions:,} positions")
    first = f"{reading + opening:.1f} s"
    return [Figure(f"Desk, {positions:,} positions: read, value and show", "", first), *figures]


def _open(page: Any, port: int) -> None:
    page.goto(f"http://{HOST}:{port}")
    page.wait_for_selector("#positions .tabulator-tableholder .tabulator-row")
    page.wait_for_selector("#books option", state="attached")


def _figures(page: Any, inbox: Path, name: str) -> list[Figure]:
    typed = ["COMET 2014"[:length] for length in (*range(1, 11), 0)]
    keys, shown = zip(*(page.evaluate(_SEARCH, text) for text in typed), strict=True)
    assert shown[0] != shown[-2] != shown[-1], "the search found nothing to leave out"

    def arrival(file: str, header: str, row: str, total: str) -> float:
        before = page.text_content(f"#{total}")
        page.wait_for_timeout(1000)
        start = time.perf_counter()
        (inbox / file).write_text(f"{header}\n{row}\n")
        page.wait_for_function(_CHANGED, arg=[total, before])
        page.evaluate(_PAINTED)
        return time.perf_counter() - start

    header = "trade_id,trade_date,book,instrument,face,price"
    trade = statistics.median(
        arrival(f"trade{n}.csv", header, f"B{n},{DAY},ABS,UST10Y,900000000,100", "total-dv01")
        for n in range(5)
    )
    mark = arrival("mark.csv", "date,instrument,price", f"{DAY},SYNC00002,50", "total-pnl")
    quote = arrival("quote.csv", "date,curve,tenor,rate", f"{DAY},treasury,10Y,4%", "total-pnl")
    middle, slowest = statistics.median(keys), max(keys)
    return [
        Figure(
            f"{name}: a key of a search",
            "0.1 s",
            f"{middle:.3f} s, slowest {slowest:.3f} s",
            met=middle <= 0.1,
        ),
        Figure(
            f"{name}: a trade file, until DV01 shows it",
            "about 1 s",
            f"{trade:.2f} s",
            met=trade <= 1.25,
        ),
        Figure(f"{name}: a mark file, until P&L shows it", "", f"{mark:.2f} s"),
        Figure(f"{name}: a live yield, repricing everything", "", f"{quote:.2f} s"),
    ]
