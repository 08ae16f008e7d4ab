"""A file that an earlier release took in is read again only where its unit was wrong."""

from dataclasses import replace

import pytest

from tasks.ingest.inputs import InputHistory
from tasks.ingest.new_files import gather_inputs
from tasks.settings.schema import Settings
from tasks.workspace import Workspace


@pytest.mark.parametrize(
    ("units_checked", "ingest", "again"),
    [
        (False, {}, {"HO": [2.0715]}),
        (False, {"files": [{"match": "*", "scale": {"HO": 0.01}}]}, {}),
        (True, {}, {}),
    ],
)
def test_prices_that_were_stored_in_cents_are_taken_again(tmp_path, units_checked, ingest, again):
    workspace, settings = Workspace(tmp_path), Settings.model_validate({"ingest": ingest})
    workspace.inbox.mkdir()
    (workspace.inbox / "a.csv").write_text("date,HO1 Comdty,CL1 Comdty\n2021-06-01,207.15,67.72")
    [record] = gather_inputs(workspace, settings, InputHistory([], [], 1), [], None).new
    history = InputHistory([replace(record, units_checked=units_checked)], ["CL", "HO"], 2)
    rows = gather_inputs(workspace, settings, history, [], None).rows
    assert {code: parts[0].load()["settle"].tolist() for code, parts in rows.items()} == again
