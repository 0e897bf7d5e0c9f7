"""Finds which settings matter, as each setting's share of a measure's variance over a sweep (Sobol' indices).

On a complete grid the shares are exact. Otherwise they come from a polynomial that is fitted to the runs (a polynomial
chaos expansion). Its basis is orthonormal over each setting's values, so a term's share is its squared coefficient. Its
degree is chosen by leave-one-out cross-validation, and the variance that it cannot predict is attributed to no setting.

A polynomial fits the long tail of a skewed sample badly. A skewed setting is therefore also fitted by its ranks and by
its normal scores, and the best fit is kept. Neither transformation changes the true shares.

A *factor* is a setting, together with any settings that always change with it. A *level* is one of its values.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, combinations_with_replacement

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander
from scipy.special import ndtri

from marue.model.network.network import Floats, Ints
from marue.pipeline.analysis.design import Design, Run

MOST_ERROR = 0.25
"""A fit that fails to predict more than this share of the variance is too poor to rank the settings by."""

_MOST_DEGREE = 10
_MOST_TERMS = 300
_RUNS_PER_TERM = 2  # a fit needs this many runs for each term of its polynomial
_FEWEST_RUNS = 16  # no polynomial is fitted to fewer runs
# This share of the runs must have a value, since the runs that lack one are not a random subset.
_LEAST_SHARE_WITH_VALUE = 0.9
_LEAST_VARIATION = 1e-6  # a measure whose relative standard deviation is smaller counts as constant
_TIED_CORRELATION = 0.999  # settings whose rank correlation is higher form one factor
# The shares need independent settings. A correlation between two settings is always accepted below the first of these
# limits, and never above the second. Between them, it is accepted if it is within `_STANDARD_ERRORS` of 0.
_MOST_CORRELATION = 0.3, 0.7
_STANDARD_ERRORS = 4
# A setting counts as uniform if none of its values is further from even spacing than this share of its range.
_MOST_UNEVEN = 0.1


@dataclass(frozen=True)
class Shares:
    """Each factor's share of one measure's variance."""

    alone: list[float]  # the first-order index
    total: list[float]  # the total index, which includes interactions, so that these can add up to more than 1
    error: float | None  # the fit's leave-one-out error, as a share of the variance; None on a complete grid


@dataclass(frozen=True)
class Importance:
    """The shares of variance of several measures.

    `shares` and `refusals` are both keyed by measure. `refusals` explains why each of the other measures has no shares.
    """

    factors: list[list[str]]  # each factor is a list of the settings that change together
    shares: dict[str, Shares]
    refusals: dict[str, str]


def importance(runs: Sequence[Run], design: Design, measures: Sequence[str]) -> Importance:
    """Work out the shares of variance of each measure over the runs of `design`, which all have the same weight."""
    if design.kind not in ("grid", "sample"):
        why = "Shares of variance need a grid or a sample over two or more settings."
        return Importance([], {}, dict.fromkeys(measures, why))
    members = [runs[index] for index in design.runs]
    factors = design.factors or _tied_factors(members, design.settings)
    settings = [_values(members, factor) for factor in factors]
    values = {name: np.array([run[name] for run in members], float) for name in measures}

    shares: dict[str, Shares] = {}
    alike, refusals = defaultdict(list), {}
    for name, own in values.items():
        known = np.isfinite(own)
        if known.mean() < _LEAST_SHARE_WITH_VALUE:
            refusals[name] = f"Only {known.sum():,} of the {len(own):,} runs have a value, which is too few."
        elif own[known].std() <= _LEAST_VARIATION * max(np.abs(own[known]).max(), 1):
            refusals[name] = "This measure has the same value in every run."
        else:
            alike[known.tobytes()].append(name)
    for names in alike.values():
        known = np.isfinite(values[names[0]])
        outputs = np.column_stack([values[name][known] for name in names])
        found = _shares([setting[known] for setting in settings], (outputs - outputs.mean(0)) / outputs.std(0))
        if isinstance(found, str):
            refusals |= dict.fromkeys(names, found)
        else:
            shares |= dict(zip(names, found, strict=True))
    return Importance(factors, shares, refusals)


def _values(runs: Sequence[Run], factor: Sequence[str]) -> Floats | Ints:
    """Return a factor's value in each run: as floats if one number identifies each level, and else as integer codes."""
    levels = pd.factorize(np.array([repr([run[column] for column in factor]) for run in runs]))[0]
    first = [run[factor[0]] for run in runs]
    numeric = all(isinstance(value, int | float) for value in first) and len(set(first)) > levels.max()
    return np.array(first, float) if numeric else levels


def _tied_factors(runs: Sequence[Run], columns: Sequence[str]) -> list[list[str]]:
    """Group the settings into factors. Settings that are monotonic functions of each other form one factor."""
    ranks = pd.DataFrame({column: _values(runs, [column]) for column in columns}).corr("spearman").abs()
    factors: list[list[str]] = []
    for column in columns:
        tied_with = next((factor for factor in factors if ranks.loc[column, factor[0]] > _TIED_CORRELATION), None)
        if tied_with is None:
            factors.append([column])
        else:
            tied_with.append(column)
    return factors


def _shares(settings: Sequence[Floats | Ints], outputs: Floats) -> list[Shares] | str:
    """Return the shares of variance for each column of `outputs`, or else a sentence that says why there are none.

    The columns must have mean 0 and variance 1.
    """
    levels = [np.unique(setting, return_inverse=True)[1] for setting in settings]
    cells = math.prod(int(level.max()) + 1 for level in levels)
    if len(levels) > 1 and cells == len(outputs) == len(set(zip(*levels, strict=True))):
        return _shares_on_complete_grid(levels, outputs)
    scales = [settings]
    if any(map(_is_uneven, settings)):
        ranks = [_ranks(each) if _is_uneven(each) else each for each in settings]
        scales += [[ndtri(own) if _is_uneven(each) else each for each, own in zip(settings, ranks, strict=True)], ranks]
    bases = [_basis(setting) for setting in scales[-1]]
    if len(outputs) < max(_FEWEST_RUNS, _RUNS_PER_TERM * (1 + sum(basis[0].shape[1] for basis in bases))):
        return f"{len(outputs):,} runs are too few to fit a polynomial to. Finish the grid, or take a larger sample."
    limit = np.clip(_STANDARD_ERRORS / np.sqrt(len(outputs)), *_MOST_CORRELATION)
    for first, second in combinations([np.hstack(basis[:2]) for basis in bases], 2):
        if np.abs(first.T @ second).max(initial=0) > limit * len(outputs):
            return "The settings do not vary independently in these runs, so their shares cannot be separated."
    fits = [_shares_by_fit([_basis(setting) for setting in scale], outputs) for scale in scales]
    return [min(of_output, key=lambda shares: shares.error or 0.0) for of_output in zip(*fits, strict=True)]


def _is_uneven(setting: Floats | Ints) -> bool:
    """Return whether a setting's values are so unevenly spaced that a transformation may improve the fit.

    A setting with few values never needs one, as a polynomial can pass through all of them on any scale.
    """
    levels = np.unique(setting)
    if setting.dtype.kind == "i" or len(levels) <= _MOST_DEGREE:
        return False
    return bool(np.abs((levels - levels[0]) / np.ptp(levels) - np.linspace(0, 1, len(levels))).max() > _MOST_UNEVEN)


def _ranks(setting: Floats | Ints) -> Floats:
    """Return the ranks of a setting's values, scaled to lie between 0 and 1."""
    return (pd.Series(setting).rank().to_numpy() - 0.5) / len(setting)


def _shares_on_complete_grid(levels: Sequence[Ints], outputs: Floats) -> list[Shares]:
    cube = np.empty([*(level.max() + 1 for level in levels), outputs.shape[1]])
    cube[tuple(levels)] = outputs
    axes = tuple(range(len(levels)))
    alone = np.array([cube.mean(axis=axes[:axis] + axes[axis + 1 :]).var(axis=0) for axis in axes])
    total = np.array([cube.var(axis=axis).mean(axis=axes[:-1]) for axis in axes])
    return [Shares(own.tolist(), whole.tolist(), None) for own, whole in zip(alone.T, total.T, strict=True)]


def _basis(setting: Floats | Ints) -> list[Floats]:
    """Return polynomials in one setting that are orthonormal over the runs, as an array for each degree from 1 up.

    Each array has a row for each run and a column for each function. A categorical setting has functions of degree 1
    only, which distinguish its levels.
    """
    levels = np.unique(setting)
    if is_categorical := setting.dtype.kind == "i" or len(levels) == 1:
        raw = np.column_stack([np.ones(len(setting)), setting[:, None] == levels[1:]])
    else:
        raw = legvander(2 * (setting - levels[0]) / np.ptp(levels) - 1, min(len(levels) - 1, _MOST_DEGREE))
    functions = np.linalg.qr(raw)[0][:, 1:] * np.sqrt(len(setting))
    return [functions] if is_categorical else np.hsplit(functions, functions.shape[1])


def _terms(bases: Sequence[list[Floats]], degree: int) -> list[tuple[set[int], Floats]]:
    """Return the products of basis functions that have the given total degree.

    Each product is given as the set of its factors and its value in each run.
    """
    terms = []
    for factors in combinations_with_replacement(range(len(bases)), degree):
        if all(factors.count(factor) <= len(bases[factor]) for factor in factors):
            products = [np.ones(len(bases[0][0]))]
            for factor in sorted(set(factors)):
                products = [each * other for each in products for other in bases[factor][factors.count(factor) - 1].T]
            terms += [(set(factors), product) for product in products]
    return terms


def _shares_by_fit(bases: Sequence[list[Floats]], outputs: Floats) -> list[Shares]:
    from sklearn.linear_model import RidgeCV  # slow to import, and not needed for a complete grid

    terms: list[tuple[set[int], Floats]] = []
    best = [Shares([0.0] * len(bases), [0.0] * len(bases), 1.0)] * outputs.shape[1]
    for degree in range(1, _MOST_DEGREE + 1):
        more = _terms(bases, degree)
        if not more or len(terms) + len(more) > min(_MOST_TERMS, len(outputs) / _RUNS_PER_TERM):
            break
        terms += more
        # The penalty is negligible, so this is least squares. RidgeCV is used for its leave-one-out errors.
        fit = RidgeCV(alphas=[1e-6], store_cv_results=True).fit(np.column_stack([term[1] for term in terms]), outputs)
        errors = fit.cv_results_.reshape(outputs.shape).mean(axis=0)
        within = np.array([[factor in term[0] for factor in range(len(bases))] for term in terms])
        single = within & (within.sum(axis=1, keepdims=True) == 1)
        for output, squares in enumerate(fit.coef_.reshape(len(best), -1) ** 2):
            if errors[output] < best[output].error:
                shares = squares / squares.sum() * (1 - errors[output])
                best[output] = Shares((shares @ single).tolist(), (shares @ within).tolist(), float(errors[output]))
    return best
