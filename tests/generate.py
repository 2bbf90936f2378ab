"""Random models for the property tests.

Models are drawn from a seeded `random.Random`, since Hypothesis's own recursion favours terms in which
nothing meets. Names are sorted, so lengths always agree: `a` and `b` carry signals, which carry nothing.
"""

from random import Random

from hypothesis import strategies as st

PREAMBLE = """param size = 1
kind Handler = {mem: 1, handlers: 1}
kind ERR = {}
kind MEM = {}
kind PRIO = {}
kind Flag = {}
data odds = [size, 0, 2] / 2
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
TRIGGERS = ["@allocs=2", "@growth=1.5", "@growth=2,floor=3", "@pressure=mem,every=2", "@pressure,concurrent=1"]
TRIGGERS += ["@allocs=1,concurrent=1", "@every=1,concurrent=1", "@eager,concurrent=1"]
ANNOTATIONS = ["", "", "", ": 2", ": 0", ": Handler", ": Handler", ": ERR", ": MEM", ": PRIO", ": Flag"]


class Generator:
    def __init__(self, seed, loops, shaped=True, fallbacks=False):
        self.shaped, self.fallbacks, self.indices = shaped and seed % 2, fallbacks and seed % 3 != 1, ["size"]
        self.random, self.loops, self.count, self.callable = Random(seed), loops, 0, []

    def model(self, size):
        lines = [PREAMBLE]
        for name in ("A", "B"):
            if self.loops:
                self.callable.append(name)
            lines.append(f"def {name}(p, q) = {self.choice(['p', 'q'], size - 1)}")
            self.callable.append(name)
        if self.shaped:
            self.indices.append("n")
            lines.append(f"def C[n](p, q) = if n > 0 then {self.prefix(['p', 'q'], size - 2)} else C[n + 1](q, p)")
            self.indices.pop()
            self.callable += ["C[0]", "C[size + 1]"]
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
        mark = f"m{self.count % 3}"
        if self.shaped and self.random.random() < 0.3:
            subject = self.random.choice([subject, f"k[{self.number()} mod 2]"])
            mark = self.random.choice([f"{mark} since {name}", f"m[{self.number()}]"])
        random_time = ("exp(1)", "sample(odds)", "varying(odds, 1)")[self.count % 3 if self.shaped else 0]
        head = self.random.choice(
            [f"{subject}<>", f"{subject}()", f"{channel}<{name}>", f"{channel}({bound})"] * 3
            + [f"finalize {name}", f"finalize {name}", f"delete<{name}>", "tau", f"mark({mark})"]
            + (["delay(1)", f"delay({random_time})", "delay(0)"] if timers else [])
        )
        return f"{head}.{self.process([*scope, bound] if bound in head else scope, size - 1)}"

    def choice(self, scope, size):
        fallback = self.fallbacks and self.random.random() < 0.5
        sides = [self.prefix(scope, size, not fallback) for _ in range(self.random.choice([1, 1, 2, 3]))]
        if self.random.random() < 0.3:
            x = self.fresh()
            sides[-1] = f"new {x}{self.random.choice(ANNOTATIONS)} in {self.process([*scope, x], size - 1)}"
        sides += [f"else {self.process(scope, size - 1)}"] if fallback else []
        if self.random.random() < 0.2:
            sides[0] = f"{self.match(scope)} {sides[0]}"
        return f"({' + '.join(sides)})"

    def number(self):
        index = self.random.choice(self.indices)
        return self.random.choice([index, f"({index} + 1)", f"min({index}, 1)", f"2 ^ ({index} mod 2)", "0"])

    def condition(self):
        test = f"{self.number()} {self.random.choice(['=', '!=', '<', '<=', '>', '>='])} {self.number()}"
        return self.random.choice([test, self.number(), f"not {test}", f"({test} or size) and not {self.number()}"])

    def for_each(self, inner):
        last = self.random.choice(["-1", "0", "size"])
        self.indices.append(index := f"i{self.fresh()}")
        body = inner()
        self.indices.pop()
        return f"repeat({index} in 0..{last}) {body}"

    def draw(self, inner):
        chance, first, second = self.random.choice([0, 0.5, 0.5, 1]), inner(), inner()
        if not (self.shaped and chance):
            return f"ifchance {chance} then {first} else {second}"
        weight = " weight odds[arm]" if chance < 1 else ""
        return f"choose(arm in 0..len(odds) - 1{weight}) if arm = 0 then {first} else if arm = 2 then {second} else 0"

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
            lambda: self.draw(inner),
            lambda: f"{self.match(scope)} {inner()}",
            lambda: f"repeat({self.random.randint(0, 2)}) {inner()}",
            lambda: f"idle {self.prefix(scope, size)}",
        ]
        if self.shaped:
            forms += [
                lambda: f"if {self.condition()} then {inner()} else {inner()}",
                lambda: self.for_each(inner),
                lambda: f"new {x}: {self.number()} in {inner(x)}",
            ]
        if self.callable:
            forms += [lambda: f"{self.random.choice(self.callable)}({self.name(scope)}, {self.name(scope)})"] * 2
        if self.loops:
            forms += [
                lambda: f"!(a({x}).{inner(x)} + {self.prefix(scope, size - 1, timers=False)})",
                lambda: f"!new {x} in {inner(x)}" if self.random.random() < 0.3 else "0",
            ]
        return self.random.choice(forms)()


def models(size=4, loops=True, **forms):
    """The text of a model. Without `loops`, all its runs are finite; with `fallbacks`, it may have `else`."""
    return st.integers(0, 2**32).map(lambda seed: Generator(seed, loops, **forms).model(size))


def schemes(relations=RELATIONS, most=3):
    """The text of a scheme of one tier or more, with every kind of trigger."""
    tiers = st.builds(str.__add__, st.sampled_from(relations), st.sampled_from(POLICIES + TRIGGERS))
    return st.lists(tiers, min_size=1, max_size=most).map("+".join)


policies = st.sampled_from(POLICIES)
limits = st.sampled_from([{}, {"mem": 1}, {"mem": 3}, {"mem": 4}, {"mem": 6, "handlers": 1}])
schedules = st.sampled_from(["fifo", "random"])
