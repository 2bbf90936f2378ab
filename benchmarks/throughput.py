"""Jobs per CPU second: driver 3 as an M/M/4 queue, against the same queue written by hand in SimPy and in Ciw."""

import random
from collections.abc import Generator
from importlib.util import find_spec

import simpy
from measure import best_of, cpu_seconds, report

import cpi
from cpi.api.simulation import build

SERVERS, ARRIVAL, SERVICE, UNTIL = 4, 3.2, 1.0, 15_000
Process = Generator[simpy.Event, None, None]


def by_hand() -> int:
    """A process per job, a Resource and a time-out. It measures the waits, and has no names or collector."""
    env, stream = simpy.Environment(), random.Random(1)
    printers = simpy.Resource(env, SERVERS)
    waits = []

    def job() -> Process:
        arrived = env.now
        with printers.request() as request:
            yield request
            waits.append(env.now - arrived)
            yield env.timeout(stream.expovariate(SERVICE))

    def arrivals() -> Process:
        while True:
            yield env.timeout(stream.expovariate(ARRIVAL))
            env.process(job())

    env.process(arrivals())
    env.run(until=UNTIL)
    return len(waits)


def with_ciw() -> int:
    import ciw

    ciw.seed(1)
    arrivals, services = [ciw.dists.Exponential(ARRIVAL)], [ciw.dists.Exponential(SERVICE)]
    network = ciw.create_network(
        arrival_distributions=arrivals, service_distributions=services, number_of_servers=[SERVERS]
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(UNTIL)
    return len(simulation.get_all_records())


def with_cpi(gc: str) -> int:
    params = {"stream": 1, "printers": SERVERS, "arrival": ARRIVAL, "service": SERVICE}
    return cpi.simulate(MODEL, gc=gc, params=params, until=UNTIL, seed=1).marks["served"]


MODEL = cpi.load("spooler/driver3")


def main() -> None:
    contenders = {
        "SimPy by hand": by_hand,
        **({"Ciw": with_ciw} if find_spec("ciw") else {}),
        "cpi, finaliser": lambda: with_cpi("finaliser"),
        "cpi, tracing": lambda: with_cpi("tracing"),
    }
    jobs = {name: run() for name, run in contenders.items()}
    cost = best_of(10, {name: lambda n=name: cpu_seconds(contenders[n]) / jobs[n] for name in contenders})
    print(f"cpi is {build()}")
    for name in contenders:
        report(
            f"{name}: jobs per CPU second",
            f"{1 / cost[name]:,.0f}",
            f"{cost['SimPy by hand'] / cost[name]:.2f} x SimPy",
        )


if __name__ == "__main__":
    main()
