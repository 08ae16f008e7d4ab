import pytest

from tasks.ingest.inputs import InputHistory
from tasks.ingest.new_files import gather_inputs
from tasks.settings.schema import Settings
from tasks.workspace import Workspace

HEADER = "PRODUCT SYMBOL,CONTRACT MONTH,CONTRACT YEAR,PUT/CALL,STRIKE,SETTLE,TRADEDATE\n"
FUTURE = "CL,3,2020,,,60.5,12/17/2019\n"
CALL = "LO,3,2020,C,65,0.7,12/17/2019\n"
BAD_CALL = "LO,3,2020,C,x,0.5,12/17/2019\n"
UPGRADED = {"ingest": {"built_in_products": "original"}}


@pytest.fixture
def ingest(tmp_path):
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox" / "nymex.csv").write_text(HEADER + FUTURE + CALL + BAD_CALL)

    def run(settings, earlier=None):
        workspace, records = Workspace(tmp_path), earlier.new if earlier else []
        for raw in earlier.raw.values() if earlier else ():
            workspace.store.put("raw", raw)
        history = InputHistory(records, ["CL"], len(records) + 1)
        return gather_inputs(workspace, Settings.model_validate(settings), history, [], None)

    return run


def test_an_upgraded_workspace_gets_neither_options_nor_their_warnings(ingest):
    inputs = ingest(UPGRADED)
    assert (list(inputs.rows), inputs.options, inputs.new[0].options) == (["CL"], {}, [])
    [finding] = inputs.findings
    assert finding.severity == "info"
    assert "[options.products.CODE]" in finding.message
    assert ingest(UPGRADED, inputs).new == []


@pytest.mark.parametrize("settings", [{}, UPGRADED | {"options": {"products": {"CL": {}}}}])
def test_opting_in_takes_the_options_of_a_file_that_was_read_before(ingest, settings):
    inputs = ingest(settings, ingest(UPGRADED))
    assert inputs.rows == {}
    assert inputs.options["CL"][0].load()["strike"].tolist() == [65]
    assert [finding.check for finding in inputs.findings] == ["option-row"]


def test_a_file_of_options_alone_opts_in(ingest, tmp_path):
    (tmp_path / "inbox" / "options.csv").write_text(HEADER + CALL.replace("65", "66"))
    assert len(ingest(UPGRADED).options["CL"]) == 2
