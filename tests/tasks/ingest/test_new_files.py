from dataclasses import replace

from tasks.ingest.inputs import InputHistory
from tasks.ingest.new_files import gather_inputs
from tasks.settings.schema import Settings
from tasks.workspace import Workspace


def test_contracts_that_an_earlier_release_took_for_the_front_month_are_read_again(tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "desk.csv").write_text("Code,Date,Last\nBRNZ23,2023-06-30,74.91\n")
    settings = Settings.model_validate({"ingest": {"files": [{"match": "*", "product": "BRN"}]}})

    def after(records):
        history = InputHistory(records, ["BRN"], len(records) + 1)
        return gather_inputs(Workspace(tmp_path), settings, history, [], None)

    [record] = after([]).new
    again = after([replace(record, units_checked=False)])
    assert again.rows["BRN"][0].load()["contract"].tolist() == ["2023-12"]
    assert [finding.check for finding in again.findings] == ["front-month"]
    assert after([record]).new == []
