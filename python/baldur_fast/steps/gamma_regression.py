"""``fit_gamma_regression``, and its formula: columns, arithmetic and a few functions, but no code."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Floats
from ..core.errors import InputError, listing
from ..design.rank import independent_columns
from ..design.tokens import Token, shown, tokenize
from ..execution.threads import single_threaded_blas
from ..methods.baldur.trend.base import fit_gamma_glm, rows_to_fit
from .inputs import check_table, column, is_numeric, numbers, standard_deviations

_FUNCTIONS = ("C", "I", "exp", "log", "log2", "log10", "poly", "sqrt")
_MOST_TOKENS = 80
_MOST_PRODUCTS = 6
_OPEN = Token("sign", "(")


@dataclass(frozen=True)
class TrendFormula:
    """formulaic evaluates its input as Python, so it is given only stand-ins and checked tokens."""

    text: str
    response: str
    columns: dict[str, str]
    """By stand-in."""
    levels: dict[str, list[Any]]
    """Of the stand-ins that are factors."""
    spec: Any
    """The checked right side; after ``learn``, formulaic's ModelSpec, which remembers poly()'s basis."""

    def learn(self, data: pd.DataFrame) -> TrendFormula:
        return replace(self, spec=self._evaluate(self._frame(data)).model_spec)

    def predictors(self, data: pd.DataFrame) -> Floats:
        """NaN in the rows that lack a value."""
        frame = self._frame(data)
        matrix = np.array(self._evaluate(frame), dtype=float)
        matrix[frame.isna().any(axis=1).to_numpy() | ~np.isfinite(matrix).all(axis=1)] = np.nan
        return matrix

    def names(self) -> list[str]:
        names = list(self.spec.column_names)
        for stand_in, name in self.columns.items():
            names = [text.replace(stand_in, name) for text in names]
        return names

    def _frame(self, data: pd.DataFrame) -> pd.DataFrame:
        frame = pd.DataFrame(index=range(len(data)))
        for stand_in, name in self.columns.items():
            values, levels = column(data, name), self.levels.get(stand_in)
            if levels is not None and len(new := values[values.notna() & ~values.isin(levels)]):
                raise InputError(
                    f"Column {name!r} has {listing(new.unique())}, which the regression never saw."
                )
            frame[stand_in] = numbers(values) if levels is None else pd.Categorical(values.to_numpy(), levels)
        return frame

    def _evaluate(self, frame: pd.DataFrame) -> Any:
        from formulaic import model_matrix
        from formulaic.errors import FormulaicError

        try:
            with np.errstate(all="ignore"):
                return model_matrix(self.spec, frame, context={"sqrt": np.sqrt}, na_action="ignore")
        except (FormulaicError, SyntaxError, TypeError, ValueError) as error:
            raise InputError(
                f"The formula {shown(self.text)} cannot be evaluated on these columns."
            ) from error


def parse_trend_formula(text: object, data: pd.DataFrame) -> TrendFormula:
    if not isinstance(text, str):
        raise InputError(f"formula must be text such as 'sd ~ mean', not a {type(text).__name__}.")
    what = f"The formula {shown(text)}"
    tokens = tokenize(text, what)
    if len(tokens) < 3 or tokens[0].kind != "name" or tokens[1] != Token("sign", "~"):
        raise InputError(f"{what} must be a column, '~' and its predictors, as in 'sd ~ mean'.")
    if len(tokens) > _MOST_TOKENS or tokens.count(Token("sign", "*")) > _MOST_PRODUCTS:
        raise InputError(f"{what} is too long. Compute its parts as columns of data.")
    stand_ins: dict[str, str] = {}
    levels, safe = {}, []
    calls: list[str] = []  # for each open bracket, the function that it lies in, or ""
    for previous, token, following in zip(tokens[1:], tokens[2:], [*tokens[3:], None], strict=False):
        inside = calls[-1] if calls else ""
        if token.kind == "name" and following != _OPEN:
            values = column(data, token.text)
            safe.append(stand_ins.setdefault(token.text, f"_v{len(stand_ins)}_"))
            if inside == "C" or not is_numeric(values):
                levels[safe[-1]] = sorted(values.dropna().unique(), key=str)
            continue
        safe.append(_checked_word(token, previous, inside, what))
        if token == _OPEN:
            calls.append(previous.text if previous.kind == "name" else inside)
        elif token.text == ")":
            calls.pop()
    columns = {stand_in: name for name, stand_in in stand_ins.items()}
    return TrendFormula(text, tokens[0].text, columns, levels, " ".join(safe).replace(" (", "("))


def _checked_word(token: Token, previous: Token, inside: str, what: str) -> str:
    if token.kind == "name" and token.text in _FUNCTIONS:
        return token.text
    if token.kind == "number" and inside and previous.text != ",":
        # As a float, a tower of powers overflows at once; as an integer it would never finish.
        return repr(float(token.text))
    if token.kind == "number" and len(token.text) == 1:
        return token.text
    if token.kind == "sign" and token.text in ("+-*/()^**," if inside else "+-*/():"):
        return token.text.replace("^", "**")
    raise InputError(
        f"{what} has an unexpected {token.text!r}. A formula runs no code: it knows columns, + - * :, "
        f"and the functions {', '.join(_FUNCTIONS)}, as in 'sd ~ mean + I(mean^2)'."
    )


@dataclass(frozen=True, eq=False)
class GammaRegression:
    formula: str
    coef: dict[str, float]
    """On the log scale, by term."""
    alpha: float
    """One over Pearson's dispersion."""
    _terms: TrendFormula = field(repr=False)

    def predict(self, data: pd.DataFrame) -> Floats:
        """The expected sd of each row, from the columns that the formula names."""
        return np.exp((self._terms.predictors(data) * [*self.coef.values()]).sum(axis=1))


def expected_sd_at(reg: GammaRegression, data: pd.DataFrame, y: Floats) -> Floats:
    """With each column of ``y`` in the place of the rows' means."""
    others = data.filter(items=list(reg._terms.columns.values()))
    return np.column_stack([reg.predict(others.assign(mean=values)) for values in y.T])


def fit_gamma_regression(data: pd.DataFrame, formula: str = "sd ~ mean") -> GammaRegression:
    """Fit one trend of sd on mean for all features: a gamma regression with a log link.

    Rows with a missing value or an sd of zero are left out. The result has `.coef`, `.predict(data)` and `.alpha`,
    which is one over Pearson's dispersion. A formula may hold only columns, `+ - * :`, `C`, `I`, `exp`, `log`, `log2`,
    `log10`, `poly` and `sqrt`.
    """
    check_table(data)
    terms = parse_trend_formula(formula, data)
    sd = standard_deviations(data, terms.response)
    used = rows_to_fit(numbers(column(data, "mean")), sd)
    with single_threaded_blas():
        terms = terms.learn(data[used])
        predictors = terms.predictors(data)
        used &= np.isfinite(predictors).all(axis=1)
        predictors = predictors[used]
        if not (0 < predictors.shape[1] < used.sum() and independent_columns(predictors).all()):
            raise InputError(
                f"The {used.sum()} usable rows cannot tell the terms of {formula!r} apart. Simplify the formula."
            )
        coefficients, alpha = fit_gamma_glm(predictors, sd[used])
    return GammaRegression(
        formula, dict(zip(terms.names(), coefficients.tolist(), strict=True)), alpha, terms
    )
