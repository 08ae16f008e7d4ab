"""The calculator and the accounts' pages in Chromium, served on loopback."""

import socket
import threading

import pytest
import uvicorn

from tasks.desk.app import create_app
from tasks.workspace import Workspace
from tests.flows.conftest import browser, chart_traces, wait_for  # noqa: F401
from tests.tasks.desk.calculator.conftest import BOOK, HOSTILE


@pytest.fixture(scope="module")
def address(margined):
    server = uvicorn.Server(uvicorn.Config(create_app(Workspace(margined.home)), log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        wait_for(lambda: server.started, "desk")
        yield f"http://127.0.0.1:{listener.getsockname()[1]}/"
        server.should_exit = True
        thread.join()


@pytest.fixture
def page(browser, address):  # noqa: F811
    """It must log no error, and ask for nothing off the desk."""
    context = browser.new_context(
        base_url=address, permissions=["clipboard-read", "clipboard-write"]
    )
    page, faults = context.new_page(), []
    page.set_default_timeout(30_000)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("request", lambda sent: sent.url.startswith(address) or faults.append(sent.url))
    yield page
    context.close()
    assert faults == []


def press(page, keys):
    with page.expect_navigation():
        page.keyboard.press(keys)


def tab_to(page, selector):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    raise AssertionError(f"The keyboard does not reach {selector}")


def test_paste_positions_add_a_trade_and_open_an_explanation_by_keyboard(page, margined):
    expected = margined("what-if", "Refiner", "--trade", "CL", "2020-08", -3).table["margin"]
    rows = BOOK.query("account == 'Refiner'").to_csv(sep="\t", index=False, header=False)
    page.goto("calculator")
    page.evaluate("text => navigator.clipboard.writeText(text)", rows)
    tab_to(page, "#positions")
    page.keyboard.press("Control+V")
    press(page, "Control+Enter")
    assert page.inner_text("#margin") == f"{expected[0]:,.2f} USD"

    page.focus("#trades")
    page.keyboard.type("CL 2020-08 -3")
    assert page.is_visible("#edited")
    tab_to(page, "button.primary")
    press(page, "Enter")
    assert page.inner_text("#margin-before") == f"{expected[0]:,.2f} USD"
    assert page.inner_text("#margin") == f"{expected[1]:,.2f} USD"
    assert page.inner_text("#margin-change").replace("\u2212", "-") == f"{expected[2]:+,.2f} USD"

    tab_to(page, "[aria-label='Download the margins: CSV']")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert str(expected[1]) in download.value.path().read_text()
    tab_to(page, "#contributions a[href*='contract=2020-08']")
    press(page, "Enter")
    assert "CL 2020-08" in page.inner_text("h1") and "prices.csv" in page.inner_text("main")


def test_names_that_look_like_code_stay_text(page):
    def only_text():
        return page.title() != "ran" and not page.query_selector("main :is(script, img, i)")

    page.goto("accounts")
    assert set(HOSTILE) < set(page.locator("td.name").all_inner_texts()) and only_text()
    page.get_by_role("link", name=HOSTILE[1]).click()
    assert len(chart_traces(page, "account-days")[0]["y"]) > 0
    assert page.inner_text("h1") == HOSTILE[1] and only_text()
    page.goto("stress")
    assert "<i>March</i>" in page.inner_text("main") and only_text()

    page.goto("calculator")
    file = {"name": "<i>.csv", "mimeType": "text/csv", "buffer": BOOK.to_csv(index=False).encode()}
    page.set_input_files("#file", file)
    page.click("button.primary")
    for name in HOSTILE:
        with page.expect_navigation():
            page.get_by_role("button", name=name).click()
        assert page.inner_text("#results h2").startswith(name) and only_text()
