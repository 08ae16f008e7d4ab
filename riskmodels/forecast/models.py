"""The `Model` class, and the models that are known by name."""

import warnings
from dataclasses import dataclass, fields, is_dataclass, replace
from math import inf
from typing import Any, get_args

from riskmodels.forecast.filters.arch_models import Arch
from riskmodels.forecast.filters.averages import Ewma, MovingAverage, Unfiltered
from riskmodels.forecast.filters.base import Mean, Request, Volatility
from riskmodels.forecast.filters.capped import CappedEwma
from riskmodels.forecast.filters.garch import Garch
from riskmodels.forecast.filters.orthogonal import OrthogonalEwma, OrthogonalGjr
from riskmodels.forecast.filters.responsive import ResponsiveEwma
from riskmodels.forecast.filters.schwartz_smith import SchwartzSmith
from riskmodels.forecast.filters.spline import ConstantMaturitySpline
from riskmodels.forecast.ignored import ignored_by_filter
from riskmodels.forecast.tails.base import Tail
from riskmodels.forecast.tails.empirical import Empirical, Kernel
from riskmodels.forecast.tails.extreme import Hill, Huisman, Pareto
from riskmodels.forecast.tails.parametric import Fitted, Normal, StudentT
from riskmodels.forecast.tails.quantile_matched import QuantileMatchedT


@dataclass(frozen=True)
class Model:
    """A risk model, composed of a volatility filter, a tail and a mean.

    The next move is m + s * z. The mean gives m, the filter gives the volatility s, and the tail
    gives the distribution of the shock z. With q the tail's quantile at 1 - confidence, the VaR of
    a long position is -(m + s * q).

    Parameters
    ----------
    volatility : volatility filter
        `Unfiltered`, `MovingAverage`, `Ewma`, `Garch`, `Arch`, `OrthogonalEwma`, `OrthogonalGjr`,
        `ConstantMaturitySpline`, `SchwartzSmith`, or your own `VarianceFilter`.
    tail : tail
        `Normal`, `StudentT`, `Empirical`, `Kernel`, `Hill`, `Huisman`, `Pareto` or `Fitted`.
    mean : {"zero", "constant", "ar1"}, default "zero"
        m = 0, m = mu, or m = mu + phi * the last move. `Garch` and `Arch` estimate the mean
        together with the variance. Other filters use least squares on the last 500 days.

    Examples
    --------
    These moves have a mean of 1 and a volatility near 1. The t quantile is 2.57, so the VaR is
    about 2.57 - 1 for a long position and 2.57 + 1 for a short position.

    >>> import pandas as pd, riskmodels as rm
    >>> model = rm.Model(rm.Ewma(decay=0.97), rm.StudentT(6), mean="constant")
    >>> risk = rm.fit_model(pd.Series([2.0, 0.0] * 125), model).risk()
    >>> risk.iloc[-1][["var_long", "var_short", "mean"]].round(1).tolist()
    [1.6, 3.6, 1.0]
    """

    volatility: Volatility
    tail: Tail
    mean: Mean = "zero"

    def __post_init__(self) -> None:
        if not isinstance(self.volatility, Volatility) or not hasattr(self.tail, "shocks"):
            raise ValueError(
                "a model takes a volatility filter and then a tail, such as Model(Ewma(), Normal())"
            )
        if self.mean not in get_args(Mean):
            raise ValueError(
                f"the mean must be one of {', '.join(get_args(Mean))}, not {self.mean!r}"
            )
        if self.request(0).student and not self.volatility.fits_degrees:
            raise ValueError(
                "only Garch estimates degrees of freedom; with this filter, state them, as in"
                " StudentT(6)"
            )
        if self.tail == Fitted() and not self.volatility.has_distribution:
            raise ValueError(
                "the tail Fitted() needs Arch or SchwartzSmith; this filter has no distribution"
                " of its own, so choose another tail"
            )
        if isinstance(self.volatility, SchwartzSmith) and (self.tail, self.mean) != (
            Fitted(),
            "zero",
        ):
            raise ValueError(
                "SchwartzSmith has its own mean and distribution; use the tail Fitted() and the"
                " mean zero"
            )
        if isinstance(self.volatility, Unfiltered) and isinstance(self.tail, Normal | StudentT):
            raise ValueError(
                "Unfiltered measures no scale (volatility), so it needs a tail that is fitted to"
                " a sample, such as Empirical()"
            )
        for name, why in ignored_by_filter(self.volatility).items():
            warnings.warn(f"{name} has no effect, because {why}", stacklevel=3)

    @property
    def sample_days(self) -> float:
        """The most days that an `Empirical` tail's sample can hold; infinite for other tails.

        `Garch` and `Arch` have residuals only for their own window, which can shorten the sample.

        Examples
        --------
        >>> import riskmodels as rm
        >>> rm.Model(rm.Garch(window=500), rm.Empirical(window=1000)).sample_days
        500
        """
        if not isinstance(self.tail, Empirical):
            return inf
        fitted = self.volatility.window if isinstance(self.volatility, Garch | Arch) else inf
        return min(self.tail.window, fitted)

    @property
    def resumes(self) -> bool:
        """Whether a daily run may reuse earlier forecasts, and compute only the new days.

        This is true if the result is known to equal a fit of the whole history. It is never true of
        a model with your own filter or tail, which is refitted in full.

        Examples
        --------
        >>> import riskmodels as rm
        >>> rm.Model(rm.Garch(), rm.Normal()).resumes
        True
        """
        parts = (self.volatility, getattr(self.volatility, "inner", self.volatility), self.tail)
        refitted = isinstance(self.volatility, Garch | Arch)
        return all(type(part).__module__.startswith(f"{__package__}.") for part in parts) and not (
            refitted and isinstance(self.tail, QuantileMatchedT)
        )

    def request(self, first: int) -> Request:
        """Build the instructions for this model's filter. `fit_model` calls this for you.

        Parameters
        ----------
        first : int
            The first row of the moves that needs a forecast, counted from 0.

        Returns
        -------
        Request
            A named tuple with `first`, the `mean`, and `student`, which says whether the filter
            must estimate the degrees of freedom.

        Examples
        --------
        >>> import riskmodels as rm
        >>> rm.Model(rm.Garch(), rm.StudentT()).request(249).student
        True
        """
        return Request(first, self.mean, student=self.tail == StudentT())

    def varied(self, **changes: Any) -> "Model":
        """Copy the model with some parameters changed.

        Parameters
        ----------
        **changes
            New values for `mean`, or for parameters of the filter or the tail. A name that both
            have, such as `window`, means the filter's; write `tail_window` for the tail's.

        Returns
        -------
        Model
            The changed copy.

        Examples
        --------
        >>> import riskmodels as rm
        >>> model = rm.Model(rm.Garch(), rm.Empirical()).varied(window=750, tail_window=500)
        >>> model.volatility.window, model.tail.window
        (750, 500)
        """
        model = self
        for name, value in changes.items():
            parts = ("tail",) if name.startswith("tail_") else ("volatility", "tail")
            varied = (_vary(model, part, name.removeprefix("tail_"), value) for part in parts)
            changed = (
                replace(model, mean=value) if name == "mean" else next(filter(None, varied), None)
            )
            if changed is None:
                raise ValueError(
                    f"this model has no {name} to set; remove it, or choose another model"
                )
            model = changed
        return model


def _vary(whole: Any, part_name: str, name: str, value: Any) -> Any:
    """Copy `whole` with the parameter `name` of one part changed; None if the part lacks it."""
    part = getattr(whole, part_name)
    names = {field.name for field in fields(part)} if is_dataclass(part) else set()
    if name in names:
        return replace(whole, **{part_name: replace(part, **{name: value})})
    inner = _vary(part, "inner", name, value) if "inner" in names else None
    return inner and replace(whole, **{part_name: inner})


MODELS: dict[str, Model] = {
    "ma-74": Model(MovingAverage(74), Normal()),
    "ewma": Model(Ewma(), Normal()),
    "ewma-t6": Model(Ewma(), StudentT(6)),
    "ewma-t12": Model(Ewma(), StudentT(12)),
    "garch": Model(Garch(), Normal()),
    "gjr": Model(Garch(asymmetric=True), Normal()),
    "gjr-t": Model(Garch(asymmetric=True), StudentT()),
    "oewma": Model(OrthogonalEwma(), Normal()),
    "oewma-t6": Model(OrthogonalEwma(), StudentT(6)),
    "oewma-t12": Model(OrthogonalEwma(), StudentT(12)),
    "ogjr": Model(OrthogonalGjr(), Normal()),
    "kernel-60": Model(Unfiltered(), Kernel(60)),
    "kernel-120": Model(Unfiltered(), Kernel(120)),
    "hs-100": Model(Unfiltered(), Empirical(100)),
    "hs-250": Model(Unfiltered(), Empirical(250)),
    "fhs-100": Model(Garch(), Empirical(100)),
    "fhs-250": Model(Garch(), Empirical(250)),
    "evt": Model(Garch(), Hill()),
    "gpd": Model(Unfiltered(), Pareto()),
    "ar-garch": Model(Garch(500), Normal(), "ar1"),
    "ar-garch-t": Model(Garch(500), StudentT(), "ar1"),
    "ar-garch-hs": Model(Garch(500), Empirical(500), "ar1"),
    "ar-garch-evt": Model(Garch(500), Huisman(), "ar1"),
    "cm-spline": Model(ConstantMaturitySpline(), StudentT(6)),
    "schwartz-smith": Model(SchwartzSmith(), Fitted()),
    "robust-t": Model(CappedEwma(), QuantileMatchedT()),
    "responsive-t": Model(ResponsiveEwma(), QuantileMatchedT(least_scale=0.9)),
}
"""The standard models, which the settings call `all`."""

_DISTRIBUTIONS: dict[str, Any] = {"": "normal", "-t": "t", "-skewt": "skewt", "-ged": "ged"}
_FAMILIES = {
    "garch": Arch(),
    "gjr": Arch(o=1),
    "tarch": Arch(o=1, power=1.0),
    "egarch": Arch("EGARCH", o=1),
    "aparch": Arch("APARCH", o=1),
    "figarch": Arch("FIGARCH"),
}
_ON_REQUEST = {
    f"{family}{suffix}": Model(replace(spec, dist=dist), Fitted())
    for family, spec in _FAMILIES.items()
    for suffix, dist in _DISTRIBUTIONS.items()
} | {
    "garch-t": Model(Garch(), StudentT()),
    "schwartz-smith-t": Model(SchwartzSmith(filtered=True), Fitted()),
}


def known_models() -> dict[str, Model]:
    """Every model that has a name: `MODELS`, then the models that run only when named.

    Most of the second group take hundreds of times as long to fit, so `all` leaves them out.
    """
    return MODELS | {name: model for name, model in _ON_REQUEST.items() if name not in MODELS}


def model_names() -> list[str]:
    """List the standard models, followed by any that you have registered.

    These are the models that `all` stands for in the settings. `fit_model` also takes some names
    that are not listed, most of them slow to fit: "schwartz-smith-t", and "garch", "gjr", "tarch",
    "egarch", "aparch" and "figarch", each alone or with "-t", "-skewt" or "-ged".

    Returns
    -------
    list of str
        Names that `fit_model` and `fit_curve` take.

    Examples
    --------
    >>> import riskmodels as rm
    >>> [name for name in rm.model_names() if name.startswith("ewma")]
    ['ewma', 'ewma-t6', 'ewma-t12']
    """
    return list(MODELS)


def register_model(name: str, model: Model) -> None:
    """Give a model a name, for the rest of this Python process.

    To use a model in `marginflow run`, define it in the workspace's settings instead.

    Parameters
    ----------
    name : str
        A name that no model has yet. "all" and "champion" are reserved.
    model : Model
        The model that `fit_model` and `fit_curve` will use for that name.

    Examples
    --------
    >>> import riskmodels as rm
    >>> rm.register_model("slow-ewma", rm.Model(rm.Ewma(decay=0.99), rm.Normal()))
    >>> rm.model_names()[-1]
    'slow-ewma'
    """
    if name in (*known_models(), "all", "champion"):
        raise ValueError(f"the name {name!r} is taken; choose another name for the model")
    MODELS[name] = model
