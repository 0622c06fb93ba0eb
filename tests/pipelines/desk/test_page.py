"""The page in real Chromium."""

import re
import subprocess
import sys
from contextlib import contextmanager

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.pipelines.desk.conftest import FILES

pytestmark = pytest.mark.slow
expect.set_options(timeout=60_000)
ROWS = ".tabulator-tableholder .tabulator-row"


@contextmanager
def opened(browser, home):
    """The page of a `loanrisk desk` that is then killed outright."""
    command = [
        sys.executable,
        "-m",
        "loanrisk.pipelines",
        "desk",
        "--port",
        "0",
        "--home",
        home.root,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            address = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline())[0]
            with browser.new_context(viewport={"width": 1600, "height": 900}) as context:
                page, faults = context.new_page(), []
                page.set_default_timeout(60_000)
                page.on("pageerror", faults.append)
                page.on("request", lambda r: address in r.url or faults.append(r.url))
                page.on(
                    "dialog", lambda d: d.accept("Mine") if d.type == "prompt" else faults.append(d)
                )
                page.goto(address)
                yield page
                assert faults == []
        finally:
            server.kill()


def exported(page, where, folder):
    with page.expect_download() as download:
        page.locator(where).get_by_role("button", name="Excel").click()
    download.value.save_as(folder / "view.xlsx")
    return openpyxl.load_workbook(folder / "view.xlsx").active


def test_a_days_work_survives_a_restart(browser, home, tmp_path):
    with opened(browser, home) as page:
        positions = page.locator(f"#positions {ROWS}")
        expect(positions).to_have_count(4)
        expect(positions.filter(has_text="CARD3")).to_contain_text("<img src=x onerror=alert(1)>")

        page.fill("#search", "comet 2014")
        expect(positions).to_have_text([re.compile("COMET 2014-A1")])
        header, row = exported(page, "#positions", tmp_path).values
        assert dict(zip(header, row, strict=True))["Face"] == 20e6
        page.get_by_role("button", name="Save view").first.click()
        page.fill("#search", "")

        page.click("#tabs [value=pivots]")
        page.get_by_role("button", name="New pivot").click()
        pivot = page.locator("#pivots [aria-label=Mine]")
        pivot.get_by_label("Across").select_option("product")
        expect(pivot.locator(ROWS)).to_contain_text(["<b>Odd</b>", "Cards", "Hedges"])
        header, *books, total = exported(page, "#pivots [aria-label=Mine]", tmp_path).values
        of_abs, of_notes, dv01 = map(header.index, ("DV01 abs", "DV01 treasury", "DV01"))
        assert sum(book[dv01] for book in books) == pytest.approx(total[of_abs] + total[of_notes])
        expect(page.locator("#total-dv01")).to_have_text(f"{total[dv01]:,.0f}")

        page.click("#tabs [value=offerings]")
        page.locator("#offerings").get_by_placeholder("Instrument").fill("CARD3")
        page.locator("#offerings").get_by_role("button", name="Add").click()
        page.fill("#offerings [name=price]", "101-08")
        page.keyboard.press("Tab")
        expect(page.locator(".offering")).to_contain_text("101.250")
        description = exported(page, "#offerings", tmp_path)["B2"]
        assert (description.value[:4], description.data_type) == ("=1+1", "s")

        expect(page.locator("#breach-count")).to_have_text("1")
        page.click("#tickets [value=hedge]")
        page.fill("#hedge [name=book]", "Hedges")
        page.select_option("#hedge [name=instruments]", ["NOTE", "New 2y swap"])
        page.click("#hedge button")
        expect(page.locator("#pad-result li")).to_have_count(2)
        page.dblclick("#book")
        expect(page.locator("#pad-message")).to_have_text("Booked 2 trades.")
        expect(page.locator("#total-dv01")).to_have_text("0")
        expect(page.locator("#breach-count")).to_be_empty()

        pnl = page.text_content("#total-pnl")
        (home.inbox("desk") / "marks.csv").write_text(FILES["marks.csv"] + "2024-06-13,CARD1,90,\n")
        expect(page.locator("#total-pnl")).not_to_have_text(pnl)

    with opened(browser, home) as page:
        page.select_option("#positions .views", "Mine")
        expect(page.locator(f"#positions {ROWS}")).to_have_count(1)
        page.click("#tabs [value=trades]")
        page.fill("#search", "P-, hedges")
        expect(page.locator(f"#trades {ROWS}")).to_have_count(2)

        page.click("#sign")
        page.fill("#signing [name=by]", "Me")
        page.click("#signing .primary")
        page.click("#today")
        expect(page.locator("#day")).to_have_value("2024-06-14")
        page.fill("#search", "")
        page.click("#tabs [value=history]")
        page.click(f"#history {ROWS}")
        expect(page.locator("#status")).to_have_text("Signed off by Me, revision 1")
