"""Runs on the pages: their curves as they grow, stopping one, and its files."""

import base64
import sys

from playwright.sync_api import expect

from nextpoint import Client

PIXEL = base64.b64decode(
    "iVBORw0KGgoAAAANSUhEUgAAAAEAAAABCAYAAAAfFcSJAAAADUlEQVR42mNk+M9QDwADhgGAWjR9awAAAABJRU5ErkJggg=="
)


def test_a_running_curve_grows_over_finished_ones_and_is_stopped(page, new_study):
    study = new_study()
    for trial in (first := study.next(), second := study.next()):
        for done in (0.1, 0.3):
            study.act(trial, "heartbeat", progress=done, outputs={"f": trial["id"] / done})
    study.tell(first, 1)
    page.goto(f"/studies/{study.name}#runs")
    expect(page.locator("#runs-0 .legendtext")).to_have_text(["Finished", "Best", "Running"])
    study.act(second, "heartbeat", progress=0.65, outputs={"f": 1.25})
    expect(page.locator("#running")).to_contain_text("65%")
    page.locator('#runs-0[data-figure*="1.25"]').wait_for()

    page.click("#to-overview")
    page.click("#running-2")
    page.locator("#series .main-svg").first.wait_for()
    page.click("#stop summary")
    page.fill("#stop-reason", "<b>it swings")
    page.click("#stop button")
    expect(page.locator("#facts")).to_contain_text("<b>it swings")
    assert study.get("/trials/2")["state"] == "stopped"


def test_photos_from_the_rig_keep_what_is_typed_and_show_with_the_trial(page, new_study, complaints):
    study = new_study()
    study.next(worker="rig")
    page.goto(f"/studies/{study.name}/rig")
    page.fill('[name="outputs.f"]', "4.5")
    page.click("#attaching summary")
    chosen = [("image.png", PIXEL), ("image.png", PIXEL + b"\0"), ("<i>#1.html", b"<script>alert(1)</script>")]
    page.set_input_files("#attach", [{"name": name, "mimeType": "image/png", "buffer": it} for name, it in chosen])
    expect(page.locator("#files a")).to_have_text(["image.png", "image-2.png", "<i>#1.html"])
    assert "409" in complaints.pop()
    page.click("#save-only")
    page.wait_for_url("**saved=1**")
    assert study.get("/trials/1")["outputs"] == {"f": 4.5}

    page.goto(f"/studies/{study.name}/trials/1")
    expect(page.locator("#files img").first).to_have_js_property("naturalWidth", 1)
    with page.expect_download() as download:
        page.click("#file-3")
    assert download.value.path().read_bytes() == chosen[2][1]


def test_a_plot_on_colab_needs_no_way_to_the_server(page, new_study, server, monkeypatch):
    study = new_study()
    study.run(trials=2)
    monkeypatch.setitem(sys.modules, "google.colab", object())
    with Client(server.url) as client:
        html = client.study(study.name).plot()._repr_html_()
    assert server.url not in html
    page.set_content(html)
    page.frame_locator("iframe").locator(".main-svg .xtick").first.wait_for(state="attached")
