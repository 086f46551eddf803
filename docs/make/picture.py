"""Writes docs/report.png, the top of the demo's report."""

import contextlib
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from pigou.cli.main import main

PICTURE = Path(__file__).resolve().parents[1] / "report.png"

with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), sync_playwright() as driver:
    main(["demo"])
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1100, "height": 1064})
    page.goto(Path(folder, "pigou-demo", "report.html").as_uri())
    page.select_option("#colour", "congestion")
    page.screenshot(path=PICTURE)
