"""The values of a model's parameters and data, each of which may use the others."""

from __future__ import annotations

import math
from array import array
from collections.abc import Mapping

from cpi.language.checks import parameter_order
from cpi.language.errors import CpiError, unknown
from cpi.language.model import Column, Data, Model
from cpi.language.numbers import Values, evaluate, with_params
from cpi.language.series import Series


def values_of(model: Model, overrides: Mapping[str, float]) -> Values:
    for name, value in overrides.items():
        if name in model.data:
            hint = "override it in a file that imports this one, or read another file with --data"
            raise CpiError(f"`{name}` is data, and only a parameter can be set", hint=hint)
        if name not in model.params:
            raise unknown("parameter", name, model.params)
        if not hasattr(value, "__float__") or not math.isfinite(value):
            raise CpiError(f"the parameter `{name}` must be a finite number, not {value!r}")
    values: dict[str, float | Series] = {}
    for name in parameter_order(model):
        if name in model.data:
            values[name] = _series(model, model.data[name], values)
        else:
            values[name] = float(overrides[name]) if name in overrides else evaluate(model.params[name].value, values)
    return values


def _series(model: Model, data: Data, values: Values) -> Series:
    source = data.source
    numbers = model.columns[data.name] if isinstance(source, Column) else [evaluate(expr, values) for expr in source]
    for sign, expr in data.scalings:
        by = evaluate(expr, values)
        if sign == "/" and not by:
            raise CpiError("division by zero", expr.pos, with_params(expr, values))
        numbers = array("d", map(by.__rmul__ if sign == "*" else by.__rtruediv__, numbers))
        if not all(map(math.isfinite, numbers)):
            raise CpiError(f"this makes a number of `{data.name}` too large", expr.pos, "numbers go up to about 1e308")
    return Series(data.name, numbers)
