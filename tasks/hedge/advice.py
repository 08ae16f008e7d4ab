"""What to do this week, in words."""

from tasks.store.manifest import Manifest
from tasks.store.tables import read_table
from tasks.store.versions import Store


def hedge_advice(store: Store, version: Manifest) -> list[str]:
    study = version.studies["hedge"]
    hedges, plan, cash = (
        read_table(store, version, n) for n in ("hedges", "hedge_plan", "hedge_cash")
    )
    out, used = hedges[hedges["sample"] == "out"].set_index("model"), cash[cash["in_use"]].iloc[0]
    better, model, unit = out.index[out["beats_naive"]].tolist(), used["model"], used["currency"]
    verdict = f"{', '.join(better)} beat" + "s" * (len(better) == 1) if better else "No model beats"
    lots = "; ".join(
        f"{'long' if row.lots > 0 else 'short'} {abs(row.lots):,.0f} {row.product} {row.contract}"
        for row in plan[plan["chosen"] & (plan["lots"] != 0)].itertuples()
    )
    lines = [
        f"{verdict} the naive hedge by more than chance. Out of sample, the {model} hedge took"
        f" away {out['effectiveness'][model]:.1%} of the variance.",
        f"For a volume of {study.settings['volume_barrels']:,.0f}, hold for the week after"
        f" {study.as_of}: {lots or 'nothing, as every position rounds to 0 lots'}.",
    ]
    if used[["margin", "cash"]].notna().all():
        lines.append(
            f"Expect to post {used['margin']:,.0f} {unit} of initial margin, and to pay"
            f" {used['expected_cost']:,.0f} {unit} a week in dealing and funding. Keep"
            f" {used['cash']:,.0f} {unit} ready for one day's margin call, at 99%; price moves"
            f" alone would take {used['cash_for_prices']:,.0f}."
        )
    return lines
