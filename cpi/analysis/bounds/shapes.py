"""What each channel carries, by unification. A shape may contain itself, as that of `a` does in `a<a>`."""

from __future__ import annotations

from attrs import define, frozen

from cpi.analysis.shared.union_find import Mergeable
from cpi.language import terms as t
from cpi.language.errors import CpiError, plural
from cpi.language.program import Program

Action = t.Send | t.Receive


@define(eq=False, repr=False)
class Shape(Mergeable):
    """The paper's Chan(N, …) without its resources, or its Ssh while `seen` is None."""

    message: tuple[Shape, ...] = ()
    seen: Action | None = None
    """The send or receive that fixed the length of the message."""


@frozen
class Shapes:
    """The shapes of a program's names. Two names have one shape if these tables give them the same object."""

    channels: dict[Action, Shape]
    binders: dict[t.Binder, Shape]
    global_names: dict[str, Shape]
    params: dict[str, tuple[Shape | None, ...]]
    """The shapes of each definition's parameters. None takes any name: that parameter is never talked on or sent."""


def infer_shapes(program: Program) -> Shapes:
    """Infer the shapes, or raise an error with both places if one shape would need two lengths."""
    return _Inference(program).shapes()


class _Inference:
    def __init__(self, program: Program) -> None:
        self._channels: dict[Action, Shape] = {}
        self._binders: dict[t.Binder, Shape] = {}
        self._globals: dict[str, Shape] = {}
        self._params = {
            name: tuple(Shape() for _ in program.definitions[name].params)
            for name in dict.fromkeys(program.owner.values())
        }
        self._used: set[Shape] = set()
        self._arguments: dict[Shape, list[tuple[Shape, t.Call]]] = {}
        """What is passed for each parameter that is not yet known to be used."""

        scopes = {
            program.definitions[name].body: dict(zip(program.definitions[name].params, shapes, strict=True))
            for name, shapes in self._params.items()
        }
        for term in program.terms:
            scope = scopes.pop(term)
            if bound := self._visit(term, [self._look_up(scope, name) for name in term.uses]):
                scope = {name: scope[name] for name in program.free[term]} | dict(zip(term.binds, bound, strict=True))
            scopes.update(dict.fromkeys(program.children(term), scope))

    def shapes(self) -> Shapes:
        for shape in {shape.root() for shape in self._channels.values()}:
            shape.message = tuple(part.root() for part in shape.message)
        return Shapes(
            {action: shape.root() for action, shape in self._channels.items()},
            {binder: shape.root() for binder, shape in self._binders.items()},
            {name: shape.root() for name, shape in self._globals.items()},
            {name: tuple(p.root() if p in self._used else None for p in ps) for name, ps in self._params.items()},
        )

    def _look_up(self, scope: dict[str, Shape], name: str) -> Shape:
        return Shape() if name == t.NULL else scope.get(name) or self._globals.setdefault(name, Shape())

    def _visit(self, term: t.Term, uses: list[Shape]) -> tuple[Shape, ...]:
        """The shapes of the names that `term` binds."""
        if isinstance(term, t.Binder):
            return (self._binders.setdefault(term, Shape()),)
        if isinstance(term, t.Call):
            for argument, param in zip(uses, self._params[term.name], strict=True):
                self._arguments.setdefault(param, []).append((argument, term))
                if param in self._used:
                    self._use([param])
        elif isinstance(term, Action):
            bound = tuple(Shape() for _ in term.binds)
            self._channels[term] = uses[0]
            _unify(uses[0], Shape((*uses[1:], *bound), term), term)
            self._use(uses)
            return bound
        return ()

    def _use(self, shapes: list[Shape]) -> None:
        while shapes:
            self._used.add(shape := shapes.pop())
            for argument, call in self._arguments.pop(shape, ()):
                _unify(shape, argument, call)
                shapes.append(argument)


def _unify(first: Shape, second: Shape, where: t.Term) -> None:
    pairs = [(first, second)]
    while pairs:
        kept, other = (shape.root() for shape in pairs.pop())
        if kept is other:
            continue
        if kept.seen and other.seen:
            if len(kept.message) != len(other.message):
                raise _conflict(kept.seen, other.seen, where)
            pairs += zip(kept.message, other.message, strict=True)
        elif other.seen:
            kept, other = other, kept
        other.parent = kept  # before the parts are unified, so that a recursive shape comes to an end


def _conflict(first: Action, second: Action, where: t.Term) -> CpiError:
    def carries(action: Action) -> str:
        return f"`{action.channel}` carries {plural(len(action.uses) + len(action.binds) - 1, 'name')} here"

    notes = [(f"but {carries(second)}", second.pos)]
    if where not in (first, second):
        notes.append(("and this requires the two channels to have the same type", where.pos))
    hint = "give both messages the same number of names, or use a separate channel or definition for each"
    return CpiError(f"no channel typing: {carries(first)}", first.pos, hint, tuple(notes))
