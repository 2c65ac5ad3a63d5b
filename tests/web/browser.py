"""A real Chromium, for tests, benchmarks and the screenshot."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

DESKTOP = {"viewport": {"width": 1360, "height": 900}}
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}
PATIENCE_MILLISECONDS = 60_000
UNUSED_FEATURES = [
    # These draw the browser's own controls, which takes a second for each new window.
    *("InitialWebUI", "PreloadTopChromeWebUI", "WebUIOmniboxAimPopup", "WebUIOmniboxPopup", "WebUIReloadButton"),
    "SpareRendererForSitePerProcess",
    # This list replaces Playwright's own, of which these matter here.
    *("AimEnabled", "DestroyProfileOnBrowserClose", "HttpsUpgrades", "LensOverlay", "MediaRouter", "PaintHolding"),
    *("NetworkTimeServiceQuerying", "OptimizationHints", "PreconnectToSearch"),
]


def find_chromium():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium():
    if not find_chromium():
        raise SystemExit("Chromium is not on PATH. Install it, as with: apt install chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--no-proxy-server"]
        unused = f"--disable-features={','.join(UNUSED_FEATURES)}"
        arguments = [*quiet, unused, "--process-per-site"]
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=arguments)
        yield browser
        browser.close()


def wait_until_drawn(page):
    """Every panel of the open tab has come, and every figure in it is on the screen."""
    drawn = ".main-svg .xtick, .main-svg .g-xtitle text, .main-svg .annotation"
    waiting = f".pending, [data-panel][aria-busy], [data-figure]:not(:has({drawn}))"
    page.locator(f":is({waiting}):not([hidden] *)").first.wait_for(state="detached", timeout=PATIENCE_MILLISECONDS)


def open_tab(page, name):
    page.locator(f"#to-{name}").click()
    page.locator(f"#{name}").wait_for()
    wait_until_drawn(page)


def every_tab(page):
    """Opens each in turn, and gives its name."""
    for link in page.locator(".sections a").all():
        open_tab(page, name := link.get_attribute("href")[1:])
        yield name
