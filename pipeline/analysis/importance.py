"""Which settings matter: each one's share of a measure's variance over a grid or a sample (Sobol' indices).

On a whole grid the shares are exact. Otherwise they are those of a polynomial that is fitted to the runs, in a basis
that is orthonormal over each setting's values, so that a term's share is its squared coefficient. The polynomial's
degree is the one that best predicts runs that are left out, and what it cannot predict is given to no setting.

A polynomial follows the long tail of a skewed sample badly. Such a setting is also tried by its ranks and by its normal
scores, which leave the true shares as they are.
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
"""A fit that misses more of the variance is too poor to rank settings by."""

_MOST_DEGREE = 10
_MOST_TERMS = 300
_RUNS_FOR_A_TERM = 2
_FEWEST_RUNS = 16
_LEAST_COVER = 0.9  # of the runs, with a value: the others are not missing at random
_LEAST_VARIATION = 1e-6  # of a measure's size
_TIED = 0.999  # correlation of ranks
_MOST_CORRELATION = 0.3, 0.7  # between settings: what always passes, and what never does
_CHANCE = 4  # standard errors of a correlation
_MOST_UNEVEN = 0.1  # of a setting's span: the furthest that its values lie from even steps, if they count as uniform


@dataclass(frozen=True)
class Shares:
    """Of one measure's variance, by factor."""

    alone: list[float]
    total: list[float]  # with its interactions, which several factors count
    error: float | None  # the share that the fit misses in runs that it has not seen; None on a whole grid


@dataclass(frozen=True)
class Importance:
    """`shares` is by measure. `refusals` says for each of the other measures why it has none."""

    factors: list[list[str]]  # each is the settings that change together
    shares: dict[str, Shares]
    refusals: dict[str, str]


def importance(runs: Sequence[Run], design: Design, measures: Sequence[str]) -> Importance:
    """Over the runs of `design`, each of which counts the same."""
    if design.kind not in ("grid", "sample"):
        why = "Shares of variance need a grid or a sample over two or more settings."
        return Importance([], {}, dict.fromkeys(measures, why))
    members = [runs[index] for index in design.runs]
    factors = design.factors or _tied(members, design.settings)
    settings = [_values(members, factor) for factor in factors]
    values = {name: np.array([run[name] for run in members], float) for name in measures}

    shares: dict[str, Shares] = {}
    alike, refusals = defaultdict(list), {}
    for name, own in values.items():
        known = np.isfinite(own)
        if known.mean() < _LEAST_COVER:
            refusals[name] = f"Only {known.sum():,} of the {len(own):,} runs have a value, which is too few."
        elif own[known].std() <= _LEAST_VARIATION * max(np.abs(own[known]).max(), 1):
            refusals[name] = "It is the same in every run."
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
    """Floats for a factor that one number stands for, and else integers that name its levels."""
    levels = pd.factorize(np.array([repr([run[column] for column in factor]) for run in runs]))[0]
    first = [run[factor[0]] for run in runs]
    numeric = all(isinstance(value, int | float) for value in first) and len(set(first)) > levels.max()
    return np.array(first, float) if numeric else levels


def _tied(runs: Sequence[Run], columns: Sequence[str]) -> list[list[str]]:
    """Settings that rise and fall together make one factor."""
    ranks = pd.DataFrame({column: _values(runs, [column]) for column in columns}).corr("spearman").abs()
    factors: list[list[str]] = []
    for column in columns:
        if (home := next((factor for factor in factors if ranks.loc[column, factor[0]] > _TIED), None)) is None:
            factors.append([column])
        else:
            home.append(column)
    return factors


def _shares(settings: Sequence[Floats | Ints], outputs: Floats) -> list[Shares] | str:
    """For each column of `outputs`, which have mean 0 and variance 1; or why there are none."""
    levels = [np.unique(setting, return_inverse=True)[1] for setting in settings]
    cells = math.prod(int(level.max()) + 1 for level in levels)
    if len(levels) > 1 and cells == len(outputs) == len(set(zip(*levels, strict=True))):
        return _of_a_whole_grid(levels, outputs)
    scales = [settings]
    if any(map(_is_uneven, settings)):
        ranks = [_ranks(each) if _is_uneven(each) else each for each in settings]
        scales += [[ndtri(own) if _is_uneven(each) else each for each, own in zip(settings, ranks, strict=True)], ranks]
    bases = [_basis(setting) for setting in scales[-1]]
    if len(outputs) < max(_FEWEST_RUNS, _RUNS_FOR_A_TERM * (1 + sum(basis[0].shape[1] for basis in bases))):
        return f"{len(outputs):,} runs are too few to fit. Finish the grid, or take a larger sample."
    limit = np.clip(_CHANCE / np.sqrt(len(outputs)), *_MOST_CORRELATION)
    for first, second in combinations([np.hstack(basis[:2]) for basis in bases], 2):
        if np.abs(first.T @ second).max(initial=0) > limit * len(outputs):
            return "The settings do not vary independently in these runs, so their shares cannot be told apart."
    fits = [_of_a_fit([_basis(setting) for setting in scale], outputs) for scale in scales]
    return [min(of_output, key=lambda shares: shares.error or 0.0) for of_output in zip(*fits, strict=True)]


def _is_uneven(setting: Floats | Ints) -> bool:
    """With few values, a polynomial can pass through them all on any scale."""
    levels = np.unique(setting)
    if setting.dtype.kind == "i" or len(levels) <= _MOST_DEGREE:
        return False
    return bool(np.abs((levels - levels[0]) / np.ptp(levels) - np.linspace(0, 1, len(levels))).max() > _MOST_UNEVEN)


def _ranks(setting: Floats | Ints) -> Floats:
    """Between 0 and 1."""
    return (pd.Series(setting).rank().to_numpy() - 0.5) / len(setting)


def _of_a_whole_grid(levels: Sequence[Ints], outputs: Floats) -> list[Shares]:
    cube = np.empty([*(level.max() + 1 for level in levels), outputs.shape[1]])
    cube[tuple(levels)] = outputs
    axes = tuple(range(len(levels)))
    alone = np.array([cube.mean(axis=axes[:axis] + axes[axis + 1 :]).var(axis=0) for axis in axes])
    total = np.array([cube.var(axis=axis).mean(axis=axes[:-1]) for axis in axes])
    return [Shares(own.tolist(), whole.tolist(), None) for own, whole in zip(alone.T, total.T, strict=True)]


def _basis(setting: Floats | Ints) -> list[Floats]:
    """By degree from 1: runs x functions of one setting, orthonormal over the runs. Named levels all have degree 1."""
    levels = np.unique(setting)
    if named := setting.dtype.kind == "i" or len(levels) == 1:
        raw = np.column_stack([np.ones(len(setting)), setting[:, None] == levels[1:]])
    else:
        raw = legvander(2 * (setting - levels[0]) / np.ptp(levels) - 1, min(len(levels) - 1, _MOST_DEGREE))
    functions = np.linalg.qr(raw)[0][:, 1:] * np.sqrt(len(setting))
    return [functions] if named else np.hsplit(functions, functions.shape[1])


def _terms(bases: Sequence[list[Floats]], degree: int) -> list[tuple[set[int], Floats]]:
    """The products of one total degree: the factors of each, and its values by run."""
    terms = []
    for factors in combinations_with_replacement(range(len(bases)), degree):
        if all(factors.count(factor) <= len(bases[factor]) for factor in factors):
            products = [np.ones(len(bases[0][0]))]
            for factor in sorted(set(factors)):
                products = [each * other for each in products for other in bases[factor][factors.count(factor) - 1].T]
            terms += [(set(factors), product) for product in products]
    return terms


def _of_a_fit(bases: Sequence[list[Floats]], outputs: Floats) -> list[Shares]:
    from sklearn.linear_model import RidgeCV  # it takes a second to import, and a whole grid does without

    terms: list[tuple[set[int], Floats]] = []
    best = [Shares([0.0] * len(bases), [0.0] * len(bases), 1.0)] * outputs.shape[1]
    for degree in range(1, _MOST_DEGREE + 1):
        more = _terms(bases, degree)
        if not more or len(terms) + len(more) > min(_MOST_TERMS, len(outputs) / _RUNS_FOR_A_TERM):
            break
        terms += more
        # With no penalty to speak of, this is least squares with each run's error when it is left out.
        fit = RidgeCV(alphas=[1e-6], store_cv_results=True).fit(np.column_stack([term[1] for term in terms]), outputs)
        errors = fit.cv_results_.reshape(outputs.shape).mean(axis=0)
        within = np.array([[factor in term[0] for factor in range(len(bases))] for term in terms])
        single = within & (within.sum(axis=1, keepdims=True) == 1)
        for output, squares in enumerate(fit.coef_.reshape(len(best), -1) ** 2):
            if errors[output] < best[output].error:
                shares = squares / squares.sum() * (1 - errors[output])
                best[output] = Shares((shares @ single).tolist(), (shares @ within).tolist(), float(errors[output]))
    return best
