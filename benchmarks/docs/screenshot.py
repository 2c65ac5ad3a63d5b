"""Runs a study on a simulated engine, and photographs its page for the README.

python -m benchmarks.docs.screenshot
"""

from __future__ import annotations

import random
import tempfile
from pathlib import Path

from tests.support.server import Server
from tests.support.studies import HttpStudy
from tests.web import injector
from tests.web.browser import chromium, wait_until_drawn

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "study.png"
WIDTH = 1320


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="nextpoint-") as folder, Server(folder) as server, server.http() as http:
        study, rng = HttpStudy(http, **injector.STUDY, name="injector", solver="maps", budget=40), random.Random(1)
        study.run(lambda setting: injector.measure(setting, rng), 24)
        study.next(worker="test cell 2")
        with chromium() as browser:
            page = browser.new_page(viewport={"width": WIDTH, "height": 830}, locale="en-GB", timezone_id="UTC")
            page.goto(f"{server.url}/studies/injector")
            wait_until_drawn(page)
            tiles = page.locator(".glance").bounding_box()
            clip = {"x": 0, "y": 0, "width": WIDTH, "height": tiles["y"] + tiles["height"] + 12}
            page.screenshot(path=PICTURE, clip=clip, full_page=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
