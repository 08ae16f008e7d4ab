import re
from html import unescape
from types import SimpleNamespace

from tasks.report import data_docs
from tasks.settings.schema import Settings
from tasks.workspace import Workspace
from tests.markets import check_text, market

MARKUP = "<img src=x> & \"$5\" 'R&D'"


def test_data_docs_have_a_page_for_each_suite_and_show_text_as_text(tmp_path, monkeypatch):
    prices = check_text(market(start="2020-01-02", end="2020-02-28"))[0]
    ledger = prices.assign(file=MARKUP, nearby=float("nan"), corrects=float("nan"))
    condition = {"type": "comparison", "column": {"name": "file"}, "operator": "!="}
    own = [
        {"type": f"expect_column_{kind}", "kwargs": {"column": "file", **kwargs}, "message": text}
        for kind, kwargs, text in [
            ("values_to_be_null", {}, f"Desk: {MARKUP}"),
            ("distinct_values_to_be_in_set", {"value_set": [MARKUP * 2]}, ""),
            ("values_to_be_unique", {"row_condition": condition | {"parameter": MARKUP * 2}}, ""),
            ("to_exist", {"column": MARKUP}, ""),
            ("values_to_be_between", {"column": "date", "min_value": "2020-01-03"}, ""),
        ]
    ]
    suites = {"<img src=x>.json": own, "broken.yaml": [{"type": "expect_miracles"}]}
    settings = Settings.model_validate({"checks": {"expectations": suites}})
    run = SimpleNamespace(
        request={"settings": settings.given(tmp_path)}, settings=settings.resolved()
    )
    monkeypatch.setattr("tasks.store.store.Store.manifest", lambda _, version: {6: run}[version])
    monkeypatch.setattr(data_docs, "read_table", lambda *_: ledger)
    audit = SimpleNamespace(version=7, parent=6, request={"kind": "audit"}, products={"CL": None})

    index = data_docs.write_data_docs(Workspace(tmp_path), audit)

    assert index == tmp_path / "reports" / "data-docs-v7" / "index.html"
    pages = {p.parts[-4][:9]: p.read_text("utf-8") for p in index.parent.glob("val*/**/CL.html")}
    assert set(pages) == {"contracts", "prices", "market", "days", "history", "own-_img_"}
    assert not any("<img src=x" in page for page in [*pages.values(), index.read_text("utf-8")])
    links = re.findall(r'<li><a href="(validations/[^"]*)', index.read_text("utf-8"))
    assert len(links) == 6 and all((index.parent / link).exists() for link in links)
    assert f"Desk: {MARKUP}" in unescape(pages["own-_img_"])
    for name, status in (("contracts", "Succeeded"), ("own-_img_", "Failed")):
        assert re.search(r"Status:.*?(Succeeded|Failed)", pages[name], re.S)[1] == status
