"""Prints the results of many seeded runs, so that two builds or two machines can be compared with diff."""

import json

from generate import POLICIES, RELATIONS, TRIGGERS, Generator

import cpi

SCHEMES = [relation + policy for relation in RELATIONS for policy in POLICIES]
SCHEMES += [f"young{trigger}+tracing:sweep=0@pressure" for trigger in TRIGGERS]

for seed, gc in enumerate(SCHEMES):
    options = {"gc": gc, "seed": seed, "schedule": ("fifo", "random")[seed % 2]}
    stream = {"params": {"stream": 1, "forget": 0.1}, "limits": {"mem": 30}, "until": 200, "warmup": 20, "pause": 0.01}
    for result in (
        cpi.simulate(cpi.loads(Generator(seed, loops=True, fallbacks=True).model(4)), max_steps=500, **options),
        cpi.simulate(f"spooler/driver{3 + seed // 2 % 2}", **stream, **options),
    ):
        print(json.dumps([result.to_json(), result.timeline.mean]))
