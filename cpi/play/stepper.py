"""The state of the Step tab: a walk with a layout for each state. It can be replayed after the model changes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from attrs import evolve

import cpi
from cpi.play.ending import end_of_witness, ending
from cpi.play.launch import ModelConfig, Witness
from cpi.play.layout import Layout, lay_out

MOST_THREADS = 2_000
_MOST_STEPS = 200


class Stepper:
    def __init__(self, config: ModelConfig, model: cpi.Model, witness: Witness | None = None) -> None:
        self.config, self.witness = config, witness
        self.walk = cpi.walk(model, **config.options(), witness=witness, timed=config.timed)
        self._layouts = [lay_out(self.walk.graph)]

    @property
    def layout(self) -> Layout:
        return self._layouts[-1]

    def options(self) -> list[Any]:
        graph = self.layout.graph
        if sum(node.count for node in graph.nodes if node.is_thread) + graph.left_out > MOST_THREADS:
            raise cpi.CpiError(f"steps are not listed for more than {MOST_THREADS:,} threads", hint="play a timed run")
        return self.walk.options

    def step(self, index: int | None = None, node: str | None = None) -> None:
        """Take the option at `index`, or else the witness's next step, or else the first option.

        If several threads are identical, `node` is the one that is seen to move.
        """
        if not (options := self.options()):
            return
        option = (self.walk.suggestion or options[0]) if index is None else options[index]
        before, involved = self.layout, self.walk.involved(option)
        self.walk.step(option)
        graph = self.walk.graph
        if node in involved and node in (staying := {each.key for each in graph.nodes}):
            texts = {each.key: each.text for each in before.graph.nodes}
            for twin in [key for key in involved if key not in staying and texts[key] == texts[node]][:1]:
                before = evolve(before, cells={**before.cells, node: before.cells[twin], twin: before.cells[node]})
        self._layouts.append(lay_out(graph, before))

    def undo(self, count: int = 1) -> None:
        self.walk.undo(count)
        box = self.layout.box
        del self._layouts[len(self.walk.taken) + 1 :]
        if self.walk.taken:  # the picture does not zoom back in
            self._layouts[-1] = evolve(self.layout, box=box)

    def tidy(self) -> None:
        self._layouts[-1] = lay_out(self.layout.graph)

    def finish(self) -> None:
        """Take the rest of the witness."""
        while self.walk.suggestion:
            self.step()

    def follow(self, earlier: Stepper) -> None:
        """Replay the steps of `earlier` that are still possible, and keep its layouts if the nodes are the same."""
        with suppress(cpi.CpiError):  # `scene` says why there are no steps
            for taken in earlier.walk.taken:
                options = self.options()
                alike = [
                    i for i, option in enumerate(options) if (option.rule, option.text) == (taken.rule, taken.text)
                ]
                if alike:
                    self.step(options.index(taken) if taken in options else alike[0])
        if [each.cells.keys() for each in self._layouts] == [each.cells.keys() for each in earlier._layouts]:
            pairs = zip(earlier._layouts, self._layouts, strict=True)
            self._layouts = [evolve(old, graph=new.graph) for old, new in pairs]

    def scene(self) -> dict[str, Any]:
        """Return the caption and the possible steps, as keywords for `Board.show`."""
        taken, steps, time = self.walk.taken, self.walk.witness.steps, self.walk.time
        caption, tone = f"Step {len(steps):,}: {taken[-1].text}" if taken else "The start", ""
        if time is not None:
            caption = f"Time {time:,.15g}" + (f". {caption}" if not taken or taken[-1].rule != "wait" else "")
        try:
            options = self.options()
        except cpi.CpiError as error:
            return {"caption": caption, "steps": [], "more": f"{error.message}: {error.hint}."}
        if outcome := self.walk.outcome:
            caption, tone = ending(outcome, self.layout.graph)
        elif self.witness and steps == self.witness.steps:
            caption, tone = f"{end_of_witness(self.witness)} {caption}", "bad"
        more = f"… and {len(options) - _MOST_STEPS:,} more." if len(options) > _MOST_STEPS else ""
        return {"caption": caption, "tone": tone, "steps": self._steps(options), "more": more if options else "None."}

    def _steps(self, options: Sequence[Any]) -> list[dict[str, Any]]:
        """Describe the possible steps, with the witness's next step first and then the collector's.

        Steps that have the same text also list the names that they involve.
        """
        suggested, readings = self.walk.suggestion, Counter(option.text for option in options)
        ranked = sorted(
            enumerate(options), key=lambda pair: (pair[1] != suggested, not pair[1].text.startswith("free "))
        )
        graph = self.layout.graph
        labels = {node.key: node.label for node in graph.nodes if node.status != "global"}
        owners = {node.key: node.definition for node in graph.nodes if node.is_thread}
        steps = []
        for index, option in ranked[:_MOST_STEPS]:
            nodes = self.walk.involved(option)
            links = graph.links if readings[option.text] > 1 and not graph.folded else ()
            names = dict.fromkeys(labels[link.name] for link in links if link.thread in nodes and link.name in labels)
            steps.append(
                {
                    "index": index,
                    "rule": option.rule,
                    "who": ", ".join(dict.fromkeys(owners[key] for key in nodes if key in owners)),
                    "text": option.text,
                    "places": " ".join(option.places),
                    "among": " ".join(list(names)[:3]),
                    "nodes": nodes,
                    "suggested": option == suggested,
                }
            )
        return steps
