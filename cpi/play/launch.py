"""The arguments of `cpi play`, and the model and settings that the page passes to cpi."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from attrs import evolve, field, frozen

import cpi
from cpi.play.document import Document

FIRST_SCENARIO, FIRST_PARAMS = "abandoned-reply", {"clients": 4}

Witness = Any
"""A witness, as found in a result's `witnesses`."""


@frozen
class ModelConfig:
    """A model's text with its settings. Every call from the page to cpi goes through `model` and `options`."""

    title: str
    path: Path
    text: str
    gc: str | None = None
    params: Mapping[str, float] = field(factory=dict)
    limits: Mapping[str, int | None] = field(factory=dict)
    trusted: Sequence[str] = ()
    """The collectors given on the command line. Only these may name a Python file."""
    timed: bool = False
    """Whether steps and searches keep a clock."""
    data: Mapping[str, str] = field(factory=dict)
    """The files that the command line replaces. An edited text, or another scenario, need not read them all."""

    def model(self) -> cpi.Model:
        try:
            return evolve(cpi.loads(self.text, str(self.path), confined=True, data=self.data), name=self.title)
        except cpi.CpiError as error:
            read = {name: path for name, path in self.data.items() if error.pos or f"`{name}`" not in error.message}
            if read == self.data:
                raise
            return evolve(self, data=read).model()

    def options(self) -> dict[str, Any]:
        return {"gc": self.checked_gc(self.gc), "params": self.params, "limits": self.limits}

    def checked_gc(self, gc: str | None) -> str | None:
        if gc and ".py" in gc.lower() and gc not in self.trusted:
            hint = "start the playground with `cpi play MODEL --gc FILE.py:CLASS`"
            raise cpi.CpiError("the page never loads a Python file", hint=hint)
        return gc

    def restricted_to(self, model: cpi.Model) -> ModelConfig:
        """Return a copy without the settings of parameters and resources that `model` does not have."""
        params = {name: value for name, value in self.params.items() if name in model.params}
        limits = {name: value for name, value in self.limits.items() if name in model.resources()}
        return evolve(self, params=params, limits=limits)

    def with_witness(self, witness: Witness, model: cpi.Model) -> ModelConfig:
        """Return a copy that also has those settings of `witness` which differ from the present ones."""
        now = cpi.walk(model, **self.options()).witness
        params = {name: value for name, value in witness.params.items() if now.params.get(name) != value}
        limits = {name: value for name, value in witness.limits.items() if now.limits.get(name) != value}
        gc = self.gc if witness.gc == now.gc else witness.gc
        params, limits = {**self.params, **params}, {**self.limits, **limits}
        return evolve(self, gc=gc, params=params, limits=limits, timed=witness.timed).restricted_to(model)


@frozen
class Launch:
    model: str
    gcs: Sequence[str]
    params: Mapping[str, float]
    limits: Mapping[str, int | None]
    witness: Witness | None = None
    data: Mapping[str, str] = field(factory=dict)


def prepare(
    model: str | None,
    gcs: Sequence[str],
    params: Mapping[str, float],
    limits: Mapping[str, int | None],
    witness: Path | None = None,
    claim: str | None = None,
    data: Mapping[str, str] | None = None,
) -> Launch:
    """Check the arguments of `cpi play`. A model with errors is still opened, so that the user can fix them."""
    if witness and not model:
        raise cpi.CpiError("a witness needs its model", hint="write `cpi play MODEL --witness FILE`")
    if not model:
        model, params = FIRST_SCENARIO, {**FIRST_PARAMS, **params}
    document = Document.open(model)
    launch = Launch(model, gcs, params, limits, data=data or {})
    config = ModelConfig(document.title, document.path, document.text, data=launch.data)
    if witness:
        given = cpi.replay(
            config.model(), witness, gc=gcs[0] if gcs else None, params=params, limits=limits, data=data, claim=claim
        )
        return evolve(launch, witness=given.witnesses[0])
    try:
        cpi.check(loaded := config.model(), params=params, limits=limits, data=data)
    except cpi.CpiError as error:
        if error.pos is None:
            raise
        return launch
    for gc in gcs:
        cpi.check(loaded, gc=gc, params=params, limits=limits)
    return launch
