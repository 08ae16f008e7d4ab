"""The logger through which a run tells what it is doing."""

import logging

log = logging.getLogger("marginflow")
