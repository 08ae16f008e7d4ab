from threading import Event, Thread

import pytest
from playwright.sync_api import expect

from flows.runtime.desk_server import address_of, listen, serve_desk
from tasks.settings.schema import Settings
from tests.conftest import Desk
from tests.flows.conftest import chart_traces
from tests.versions import format_1_workspace


def test_the_keyboard_leads_from_a_search_to_a_products_charts_and_an_input_line(browser, tmp_path):
    settings, stop, faults = Settings.model_validate({"desk": {"port": 0}}), Event(), []
    workspace = format_1_workspace(tmp_path)
    moves = Desk(tmp_path).table("coverage").query("nearby == 1")["pnl"].tolist()
    page = browser.new_page(viewport={"width": 380, "height": 800})
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    with listen(settings.desk) as listener:
        address = address_of(listener)
        arguments = workspace, settings, listener, stop.wait
        (server := Thread(target=serve_desk, args=arguments, daemon=True)).start()
        try:
            page.goto(f"{address}/?version=2")
            page.keyboard.press("Tab")
            expect(page.get_by_text("Skip to the content")).to_be_focused()
            page.get_by_label("Find a product").press_sequentially("corn")
            expect(page.get_by_text("No product matches")).to_be_visible()
            page.get_by_label("Find a product").fill("wti")
            expect(page).to_have_url(f"{address}/?q=wti&version=2")
            page.locator("#overview").get_by_role("link", name="CL").press("Enter")
            page.wait_for_url("**/product?code=CL&version=2")
            assert chart_traces(page, "coverage")[0]["y"] == pytest.approx(moves, abs=1e-5)
            assert page.evaluate("document.documentElement.scrollWidth") == 380
            page.get_by_title("Explain this margin").first.press("Enter")
            expect(page.locator(".input-line .chosen")).to_contain_text("2020-02-19")
            page.set_viewport_size({"width": 1200, "height": 800})
            page.goto(address)
            table = page.locator("#overview").bounding_box()
            assert table["x"] + table["width"] <= 1200 - 16
        finally:
            page.close()
            stop.set()
            server.join()
    assert faults == []
