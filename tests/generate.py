"""Random models for the property tests.

Models are drawn from a seeded `random.Random`, since Hypothesis's own recursion favours terms in which
nothing meets. Names are sorted, so lengths always agree: `a` and `b` carry signals, which carry nothing.
"""

from random import Random

from hypothesis import strategies as st

PREAMBLE = """kind Handler = {mem: 1, handlers: 1}
kind ERR = {}
kind MEM = {}
kind PRIO = {}
kind Flag = {}
"""
RELATIONS = [
    "none",
    "refcount",
    "manual",
    "finaliser",
    "tracing",
    "signals",
    "signals:rate=0.5,threshold=3",
    "lease:ttl=2",
    "refcount+manual",
    "tracing+lease:ttl=1.5,kind=Handler",
]
POLICIES = ["", "@eager", "@pressure", "@pressure=handlers", "@every=1.5"]
ANNOTATIONS = ["", "", "", ": 2", ": 0", ": Handler", ": Handler", ": ERR", ": MEM", ": PRIO", ": Flag"]


class Generator:
    def __init__(self, seed, loops):
        self.random, self.loops, self.count, self.callable = Random(seed), loops, 0, []

    def model(self, size):
        lines = [PREAMBLE]
        for name in ("A", "B"):
            if self.loops:
                self.callable.append(name)
            lines.append(f"def {name}(p, q) = {self.choice(['p', 'q'], size - 1)}")
            self.callable.append(name)
        start = "nu u, v: Handler in " if self.random.random() < 0.4 else "new u, v in "
        threads = [self.process(["u", "v"], size) for _ in range(self.random.randint(2, 4))]
        return "\n".join([*lines, f"run {start}({' | '.join(threads)})"])

    def fresh(self):
        self.count += 1
        return f"x{self.count}"

    def name(self, scope):
        draw = self.random.random()
        return "null" if draw < 0.02 else self.random.choice(["g", "prioritize"] if draw < 0.12 else scope[-3:])

    def prefix(self, scope, size, timers=True):
        name, channel, bound = self.name(scope), self.random.choice("ab"), self.fresh()
        subject = "g" if name == "null" else name
        head = self.random.choice(
            [f"{subject}<>", f"{subject}()", f"{channel}<{name}>", f"{channel}({bound})"] * 3
            + [f"finalize {name}", f"finalize {name}", f"delete<{name}>", "tau", f"mark(m{self.count % 3})"]
            + (["delay(1)", "delay(exp(1))", "delay(0)"] if timers else [])
        )
        return f"{head}.{self.process([*scope, bound] if bound in head else scope, size - 1)}"

    def choice(self, scope, size):
        sides = [self.prefix(scope, size) for _ in range(self.random.choice([1, 1, 2, 3]))]
        if self.random.random() < 0.2:
            sides[0] = f"{self.match(scope)} {sides[0]}"
        return f"({' + '.join(sides)})"

    def match(self, scope):
        return f"[{self.name(scope)} {self.random.choice(['=', '!='])} {self.name(scope)}]"

    def process(self, scope, size):
        if size <= 0:
            return "0"

        def inner(*bound):
            return self.process([*scope, *bound], size - 1)

        x, annotation = self.fresh(), self.random.choice(ANNOTATIONS)
        forms = [
            *[lambda: self.prefix(scope, size)] * 5,
            *[lambda: f"new {x}{annotation} in {self.process([*scope, x], size - self.random.randint(0, 1))}"] * 3,
            *[lambda: f"({inner()} | {inner()})"] * 2,
            lambda: self.choice(scope, size - 1),
            lambda: f"!{self.random.choice(scope)}().{inner() if self.loops else 'mark(m0)'}",
            lambda: f"nu {x}: 0 in {inner(x)}",
            lambda: f"spawn {inner()} in {inner()}",
            lambda: f"ifnull {self.name(scope)} then {inner()} else {inner()}",
            lambda: f"ifchance {self.random.choice([0, 0.5, 0.5, 1])} then {inner()} else {inner()}",
            lambda: f"{self.match(scope)} {inner()}",
            lambda: f"repeat({self.random.randint(0, 2)}) {inner()}",
            lambda: f"idle {self.prefix(scope, size)}",
        ]
        if self.callable:
            forms += [lambda: f"{self.random.choice(self.callable)}({self.name(scope)}, {self.name(scope)})"] * 2
        if self.loops:
            forms += [
                lambda: f"!(a({x}).{inner(x)} + {self.prefix(scope, size - 1, timers=False)})",
                lambda: f"!new {x} in {inner(x)}" if self.random.random() < 0.3 else "0",
            ]
        return self.random.choice(forms)()


def models(size=4, loops=True):
    """The text of a model. Without `loops`, all its runs are finite."""
    return st.integers(0, 2**32).map(lambda seed: Generator(seed, loops).model(size))


policies = st.sampled_from(POLICIES)
limits = st.sampled_from([{}, {"mem": 1}, {"mem": 3}, {"mem": 4}, {"mem": 6, "handlers": 1}])
schedules = st.sampled_from(["fifo", "random"])
