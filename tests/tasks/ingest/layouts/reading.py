"""Read a file's text without the checks, which take most of the time of `check_text`."""

import tomllib

from tasks.ingest.prices.read import read_prices
from tasks.settings.schema import Settings


def read(content, product=None, name="settles.csv", **settings):
    settings = Settings.model_validate(settings)
    raw = content.encode() if isinstance(content, str) else content
    ingest = settings.ingest.of_file(name)
    return read_prices(name, raw, settings.all_products, ingest, product, settings.options)


def quotes(*arguments, **options):
    """Each price as `date product contract settle`, with a rank such as #1 for its contract."""
    reading = read(*arguments, **options)
    assert reading.rows is not None, reading.findings
    assert reading.rows[["fits_header", "names_contract", "expiry_readable"]].all(axis=None)
    return sorted(
        f"{row.date:%Y-%m-%d} {row.product}"
        f" {row.contract if isinstance(row.contract, str) else f'#{row.nearby:g}'} {row.settle:.9g}"
        for row in reading.rows.itertuples()
    )


def refusal(*arguments, **options):
    reading = read(*arguments, **options)
    [finding] = reading.findings
    assert reading.rows is None and finding.critical
    return finding.message


def completed(message, *answers):
    """The settings that a refusal offers, with these answers in place of its question marks."""
    entry = message[message.index("\n[[ingest.files]]") :]
    for answer in answers:
        entry = entry.replace('"?"', f'"{answer}"', 1)
    assert '"?"' not in entry
    return tomllib.loads(entry)
