"""The tables of stress tests. They belong to the study of the accounts."""

from tasks.store.schemas.columns import DATE, FLAG, INTEGER, MONEY, NUMBER, PRICE, TEXT

STRESS_TESTS = {
    "as_of": DATE,
    "scenario": TEXT,
    "start": DATE,
    "end": DATE,
    "currency": TEXT,
    "cover_2": MONEY,
    "first_account": TEXT,
    "first_beyond_margin": MONEY,
    "second_account": TEXT,
    "second_beyond_margin": MONEY,
    "accounts_beyond_margin": INTEGER,
    "incomplete_accounts": INTEGER,
}

STRESS_LOSSES = {
    "as_of": DATE,
    "scenario": TEXT,
    "account": TEXT,
    "currency": TEXT,
    "loss": MONEY,
    "margin": MONEY,
    "beyond_margin": MONEY,
    "complete": FLAG,
    "held": FLAG,
}

STRESS_MOVES = {
    "as_of": DATE,
    "scenario": TEXT,
    "product": TEXT,
    "contract": TEXT,
    "price": PRICE,
    "change": PRICE,
    "source": TEXT,
    "volatility_factor": NUMBER,
}

TABLES = {
    "stress_tests": STRESS_TESTS,
    "stress_losses": STRESS_LOSSES,
    "stress_moves": STRESS_MOVES,
}
