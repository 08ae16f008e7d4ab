import sys
from argparse import Namespace

from tasks.errors import UsageError
from tasks.log import log
from tasks.notify.alerts import Alert
from tasks.notify.channels import CHANNELS, TEAMS, configured_channels
from tasks.notify.delivery import deliver
from tasks.query.safe_csv import write_rows
from tasks.workspace import Workspace


def main(options: Namespace) -> int:
    if not configured_channels():
        raise UsageError(
            "Alerts have nowhere to go. Put an address in one of the environment variables"
            f" {', '.join(channel.variable for channel in CHANNELS)}."
        )
    name = Workspace.find(options.home).home.name
    deliveries = deliver([Alert("test", name, "this is a test alert. No action is needed.")])
    rows = [delivery.row() for delivery in deliveries]
    write_rows(tuple(rows[0]), [tuple(row.values()) for row in rows], sys.stdout)
    if any(delivery.channel == TEAMS and not delivery.failure for delivery in deliveries):
        log.info("Teams answers before its workflow runs, so check that the card has appeared.")
    return int(any(delivery.failure for delivery in deliveries))
