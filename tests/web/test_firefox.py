"""The main walk in Firefox. Playwright drives only its own build, so this uses Mozilla's Marionette."""

import json
import shutil
import socket
import subprocess

import pytest
from marionette_driver import By, Wait
from marionette_driver.errors import JavascriptException, NoSuchElementException, StaleElementException
from marionette_driver.keys import Keys
from marionette_driver.marionette import Marionette

from tests.support.studies import expect
from tests.web.browser import PATIENCE_MILLISECONDS


class Firefox:
    def __init__(self, driver):
        self.driver = driver
        passing = (NoSuchElementException, StaleElementException, JavascriptException)
        self.until = Wait(driver, PATIENCE_MILLISECONDS / 1000, 0.05, ignored_exceptions=passing).until

    def find(self, selector, text=""):
        """Once the page has loaded, and shows it."""

        def found(driver):
            is_loaded = driver.execute_script("return document.readyState") == "complete"
            element = driver.find_element(By.CSS_SELECTOR, selector)
            return is_loaded and element.is_displayed() and text in element.get_property("textContent") and element

        return self.until(found, message=f"{selector} with {text!r}")

    def type(self, values):
        for name, text in values.items():
            (field := self.find(f'[name="{name}"]')).clear()
            field.send_keys(text)


@pytest.fixture
def firefox(need, tmp_path):
    program = need(shutil.which("firefox-esr") or shutil.which("firefox"), "Firefox")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    preferences = {"marionette.port": port, "browser.download.folderList": 2, "browser.download.dir": str(tmp_path)}
    # It looks up no name, and so calls no service of its maker.
    preferences |= {"network.dns.disabled": True, "network.proxy.type": 0, "fission.autostart": False}
    (profile := tmp_path / "profile").mkdir()
    lines = (f"user_pref({json.dumps(name)}, {json.dumps(value)});\n" for name, value in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    with (tmp_path / "firefox.log").open("wb") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        try:
            driver = Marionette(port=port)
            driver.raise_for_port(PATIENCE_MILLISECONDS / 1000, check_process_status=False)
            driver.start_session()
            yield Firefox(driver)
            driver.delete_session()
        finally:
            process.terminate()


def test_create_measure_correct_import_and_report(firefox, server, http, tmp_path):
    firefox.driver.navigate(f"{server.url}/new")
    firefox.type({"name": "in-firefox", "parameter.0.name": "heat", "parameter.0.min": "0", "parameter.0.max": "10,5"})
    firefox.type({"output.0.name": "cracks", "objective.0.expression": "cracks"})
    firefox.find("#submit").click()
    firefox.find("#best", "No result yet")
    firefox.find("a#rig").click()
    firefox.find("#ask").click()
    for number, reading in enumerate(("7,5", "1.25"), 1):
        firefox.find("h1", f"Trial {number}")
        firefox.type({"outputs.cracks": reading + Keys.ENTER})

    firefox.find("h1", "Trial 3")
    firefox.find(".crumbs a:last-child").click()
    firefox.find("#best-value", "1.25")
    firefox.find("#to-trials").click()
    firefox.find("#change-2").click()
    firefox.type({"outputs.cracks": "12,5"})
    firefox.find("#save").click()
    firefox.find("#best-value", "7.5")

    (sheet := tmp_path / "old.csv").write_text("heat;cracks\r\n1,5;3\r\n9;8\r\n", encoding="utf-16")
    firefox.find("#import").click()
    firefox.find("#file").send_keys(str(sheet))
    firefox.find("main button.primary").click()
    firefox.find("#outcome", "The file is imported")
    trials = expect(http.get("/v1/studies/in-firefox/trials"))["trials"]
    assert [it["outputs"] and it["outputs"]["cracks"] for it in trials] == [7.5, 12.5, None, 3, 8]

    firefox.find(".crumbs a:last-child").click()
    firefox.find("#history-0 .xtitle", "Trial")
    firefox.find("#to-model").click()
    firefox.find("#slice-heat .xtitle", "heat")
    firefox.find("#report").click()
    [report] = firefox.until(lambda _: [it for it in tmp_path.glob("*.html") if b"</html>" in it.read_bytes()])
    firefox.driver.navigate(report.as_uri())
    assert firefox.find("#best-value").text == "3"
    firefox.find("#history-0 .xtitle", "Trial")
