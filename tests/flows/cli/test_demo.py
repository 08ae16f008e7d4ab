from flows.cli.commands.demo import _add_example_accounts
from tasks.workspace import Workspace


def test_the_example_accounts_never_replace_the_users_own(desk):
    workspace, path = Workspace(desk.home), desk.home / "positions.csv"
    desk.settings("portfolio.positions = 'book.csv'")
    _add_example_accounts(workspace)
    assert not list(desk.home.glob("*.csv"))
    desk.settings("")
    _add_example_accounts(workspace)
    assert "Airline" in path.read_text()
    path.write_text("mine")
    _add_example_accounts(workspace)
    assert path.read_text() == "mine"
