"""One browser for all the tests. Each page is watched for console errors and for requests to other hosts."""

import pytest
from playwright.sync_api import expect

from tests.web.browser import DESKTOP, PATIENCE_MILLISECONDS, chromium, find_chromium

expect.set_options(timeout=PATIENCE_MILLISECONDS)


@pytest.fixture
def server(sqlite_server):
    """The pages' own queries are also run on PostgreSQL, in test_browsing.py."""
    return sqlite_server


@pytest.fixture(scope="package")
def browser(need):
    need(find_chromium(), "Chromium")
    with chromium() as running:
        yield running


@pytest.fixture(scope="package")
def context(browser, sqlite_server):
    """Shared, so that Plotly is fetched and compiled once."""
    with browser.new_context(base_url=sqlite_server.url, **DESKTOP) as opened:
        opened.set_default_timeout(PATIENCE_MILLISECONDS)
        # While one page stays open, the others share its process and what that has compiled.
        opened.new_page().goto("/healthz")
        yield opened


@pytest.fixture
def complaints():
    """A test that provokes a refusal, which the browser logs, takes it out of here."""
    return []


@pytest.fixture
def page(context, server, complaints):
    opened = context.new_page()
    opened.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    opened.on("pageerror", lambda error: complaints.append(str(error)))
    opened.on("dialog", lambda dialog: complaints.append(f"a dialog: {dialog.message}") or dialog.dismiss())
    opened.on("request", lambda sent: sent.url.startswith((f"{server.url}/", "data:")) or complaints.append(sent.url))
    yield opened
    opened.close()
    assert complaints == []


@pytest.fixture
def site(server):
    """HTTP as a browser without scripts sends it."""
    with server.http(headers={"Accept": "text/html"}, follow_redirects=True) as client:
        yield client
