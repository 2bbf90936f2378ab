"""Random models of particular shapes, which `generate.py` seldom makes."""

import re
from random import Random

from generate import PREAMBLE, Generator
from hypothesis import strategies as st

DELAYS = ["0", "1", "1", "2", "0.5", "3", "exp(1)", "uniform(0, 1)", "uniform(1, 2)", "uniform(2, 2)"]
FORMULAS = ["ceil(mem / 2)", "min(mem, 1) + handlers", "max(mem, 2 * handlers)", "1 + ceil((mem + handlers) / 3)"]


def crowd(seed):
    """Clients with names of their own, some of them alike and some in a loop, which meet on global channels."""
    random = Random(seed)
    generator = Generator(seed, loops=False, shaped=False, fallbacks=True)

    def client(depth, scope, end):
        if not depth:
            return end if random.random() < 0.8 else generator.process(scope or ["g"], 2)
        x, name = generator.fresh(), random.choice(scope or ["g"])
        new = f"new {x}{random.choice(['', '', ': 2', ': Handler', ': 0'])} in"
        forms = [f"{new} #"] * 5 + [f"({new} # + else mark(shed).{end})", f"({new} # + delay(1).{end})"]
        forms += [f"({new} # + g().{end})", f"{new} (# | finalize {x}.g<>)", f"{new} (# | {x}().mark(m0))"]
        forms += [f"{new} (# | {x}<>)", f"a({x}).#", f"a<{name}>.#", f"{name}<>.#", f"{name}().#", "g<>.#", "tau.#"]
        forms += [f"finalize {name}.#", f"delete<{name}>.#", f"(g().# + else mark(m1).{end})", f"(# | Keep({name}))"]
        form = random.choice(forms)
        return form.replace("#", client(depth - 1, [*scope, x] if x in form else scope, end))

    ends = ["0", random.choice(["0", "Q"])]
    lines = [f"def {n} = tau.{client(random.randint(1, 3), [], end)}" for n, end in zip("PQ", ends, strict=True)]
    others = random.choice(["0", "0", "!g()", "g<>", "!a(y).y<>", "!a(y).new z in 0"])
    main = f"run repeat({random.randint(1, 2)}) P | repeat({random.choice([1, 1, 2])}) Q | {others}"
    return "\n".join([PREAMBLE, "def Keep(x) = tau.ifnull x then mark(lost) else 0", *lines, main])


def relay(seed):
    """Nodes that hand a token on, some for ever, so that most states have few steps."""
    random, count = Random(seed), Random(seed).randint(1, 3)
    links = [random.choice([f"g{i}", f"c{i}"]) for i in range(count)]
    forms = ["tau.#", "mark(m0).#", "new x in #", "new x: 0 in #", "new x: Handler in #", "new x in (x<> | x().#)"]
    forms += ["new x in finalize x.#", "new x in (x().mark(m1) | #)", "new x in (finalize x.mark(m2) | #)"]
    forms += ["new x in s<x>.x().#", "(tau | #)", "(tau.# + tau)", "(delete<x> | #)", "ifnull x then mark(m1) else #"]
    forms += ["(new x in # + else mark(m2))"] * (seed % 4 == 0)
    lines, nodes = [PREAMBLE], [f"N{i}(c0, c1, c2)" for i in range(count)]
    for at, node in enumerate(nodes):
        body, onward = f"{links[at]}().#", f"{links[(at + 1) % count]}<>"
        for form in random.choices(forms, k=random.randint(0, 3)):
            body = body.replace("#", form)
        lines.append(f"def {node} = {body.replace('#', random.choice([onward, *[f'({onward} | {node})'] * 3]))}")
    nodes += [random.choice(["0", "0", "0", nodes[0], "new z: 2 in mark(m3)", "tau.mark(m3)", "tau + mark(m3)"])]
    return "\n".join([*lines, f"run nu c0: 0, c1: 0, c2: 0 in ({links[0]}<> | !s(y).y<> | {' | '.join(nodes)})"])


def service(seed):
    """A few threads that go round for ever: they take a lock or room, toss coins, and wait for each other."""
    random = Random(seed)
    forms = ["tau.#", "mark(m0).#", "mark(m1).#", "lock().#", "lock<>.#", "lock().tau.lock<>.#", "g().#", "g<>.#"]
    forms += ["new x in delete<x>.#", "new x: 2 in tau.delete<x>.#", "new x in new y in delete<x>.delete<y>.#"]
    forms += [
        "ifchance 0.5 then # else @",
        "(tau.# + g().@)",
        "tau.(mark(m0) | #)",
        "(new x: 2 in delete<x>.# + new y in delete<y>.@)",
        "(lock().# + else @)",
        "c<>.#",
        "c().#",
    ]
    forms += ["(new x in delete<x>.# + tau.@)", "new x in finalize x.#", "new x in (x().mark(m1) + g().#)"]
    lines = [PREAMBLE]
    for name in "PQR":
        body = "#"
        for form in random.choices(forms, k=random.randint(1, 3)):
            body = body.replace("#", form).replace("@", f"{random.choice([name, name, 'P'])}(c)")
        lines.append(f"def {name}(c) = {body.replace('#', random.choice([f'{name}(c)'] * 4 + ['0']))}")
    threads = [random.choice(["P(c)", "Q(c)", "R(c)", "P(d)", "Q(d)"]) for _ in range(random.randint(2, 3))]
    threads += [random.choice(["0", "lock<>", "lock<>", "!g()", "!lock<>"])]
    return "\n".join([*lines, f"run nu c: 0, d: 0 in ({' | '.join(threads)})"])


services = st.integers(0, 2**32).map(service)
relays = st.integers(0, 2**32).map(relay)
crowds = st.integers(0, 2**32).map(crowd)


def race(seed):
    """A few threads whose marks say in which order their timers, messages and allocations came."""
    random = Random(seed)
    forms = ["delay(?).#"] * 6 + ["g<>.#", "(g().# + delay(?).mark(late))", "(g().# + else mark(alone))"]
    forms += ["new _x in #", "new x in delay(?).delete<x>.#", "(new x in delay(?).delete<x>.# + delay(?).mark(slow))"]
    forms += ["(new _x in # + else mark(full))", "new x in delay(?).ifnull x then mark(stale) else #"]
    forms += ["new x in finalize x.#", "(delay(?).mark(first).# + delay(?).mark(second))"]
    threads = []
    for number in range(random.randint(2, 3)):
        body = "#"
        for form in random.choices(forms, k=random.randint(1, 3)):
            body = body.replace("#", form)
        threads.append(body.replace("#", f"mark(done{number})"))
    threads += random.choice([[], [], ["Beat"]])
    text = f"{PREAMBLE}def Beat = delay(2).(g<>.Beat + else Beat)\nrun {' | '.join(f'({each})' for each in threads)}"
    return re.sub(r"\?", lambda _: random.choice(DELAYS), text)


races = st.integers(0, 2**32).map(race)


def with_resources(text, seed):
    """The same model with some of: a fair limit, a derived resource, and names within the last that was made."""
    random = Random(seed)
    lines = [random.choice(["", "", f"limit mem = {random.randint(2, 4)} fifo", "limit handlers = 1 fifo"])]
    if random.random() < 0.5:
        lines += [f"resource load = {random.choice(FORMULAS)}"]
        lines += [random.choice(["", "limit load = 2", "limit load = 2 fifo"])]
    made = []

    def nested(new):
        region = random.choice([*made[-2:], *made[-1:], "g", None])  # one that is out of scope is a global name
        made.append(new[1])
        cost = new[2] or random.choice(["", "", ": Handler"])
        return f"new {new[1]}{cost}{f' within {region}' if region and seed % 2 else ''} in"

    return "\n".join([re.sub(r"new (\w+)(: \w+)? in", nested, text), *lines, ""])


def resourceful(texts):
    return st.builds(with_resources, texts.filter(lambda text: text.count("new ") > 1), st.integers(0, 2**32))
