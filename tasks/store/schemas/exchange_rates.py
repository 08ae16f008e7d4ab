"""The table of daily exchange rates. It belongs to no product and to no study."""

from tasks.store.schemas.columns import DATE, NUMBER, TEXT

TABLES = {"exchange_rates": {"date": DATE, "base": TEXT, "currency": TEXT, "rate": NUMBER}}
