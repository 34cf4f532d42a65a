"""Reports in Chromium: `python -m benchmarks.reports large` measures one of ten million rows, and `picture` draws the
README's."""

from __future__ import annotations

import sys
import tempfile
import time
from pathlib import Path

from periapse.orchestrator import run
from tests.support.browser import Browser

from . import trivial

HERE = Path(__file__).parent
ROWS = 10**7
ROUNDS = 3


def large(folder: Path) -> None:
    trivial.build(folder)
    run(trivial.ring(folder, 10, ROWS, 1), out=folder / "run")
    page = folder / "run/report.html"
    seconds = []
    for attempt in range(ROUNDS):
        with Browser(folder / f"profile{attempt}") as browser:
            browser.new_tab()
            began = time.perf_counter()
            browser.open(page)
            seconds.append(time.perf_counter() - began)
            print(f"{seconds[-1]:.2f} s, {len(browser.errors)} console errors, {len(browser.requests)} requests")
    print(f"{page.stat().st_size / 1e6:.1f} MB, opened in {max(seconds):.2f} s at most")


def picture(folder: Path) -> None:
    for _ in range(2):  # the second has a warm cache
        run("tumbler", out=folder / "run", overwrite=True)
    others = "[...document.querySelectorAll('section')].filter(s => s.querySelector('h2').textContent == 'Signals')"
    with Browser(folder / "profile") as browser:
        browser.open(folder / "run/report.html", width=1300, height=814)
        browser.evaluate(f"{others}.forEach(section => section.remove())")
        time.sleep(5)  # for the plots that this brings into view
        (HERE.parent / "docs/pictures/report.svg").write_text(browser.evaluate((HERE / "page_as_svg.js").read_text()))


if __name__ == "__main__":
    if len(sys.argv) != 2 or sys.argv[1] not in ("large", "picture"):
        raise SystemExit(__doc__)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        {"large": large, "picture": picture}[sys.argv[1]](Path(scratch))
