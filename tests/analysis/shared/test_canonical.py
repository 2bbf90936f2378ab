"""Canonical forms and strong components, against brute force."""

from itertools import permutations

from hypothesis import given, settings
from hypothesis import strategies as st

from cpi.analysis.shared.canonical import Canon
from cpi.analysis.shared.colouring import Colouring
from cpi.analysis.shared.cycles import strong_components
from cpi.language.walk import preorder

vertex = st.integers(0, 4)
graphs = st.lists(st.tuples(st.integers(0, 1), st.lists(vertex, max_size=2).map(tuple)), max_size=7)


def renamed(graph, mapping):
    return sorted((label, tuple(mapping[v] for v in vertices)) for label, vertices in graph)


def form(canon, graph):
    return canon.form([(canon.label(("test", label)), vertices) for label, vertices in graph])


@settings(max_examples=200)
@given(graphs, st.permutations(range(5)))
def test_renaming_keeps_the_key_and_the_orders_pair_off(graph, mapping):
    canon, other = Canon(), renamed(graph, mapping)
    (key, order), (other_key, other_order) = form(canon, graph), form(canon, other)
    assert key == other_key
    assert renamed(graph, dict(zip(order, other_order, strict=True))) == other


@settings(max_examples=200)
@given(graphs, st.data())
def test_equal_keys_mean_isomorphic(graph, data):
    other = [(label, tuple(data.draw(vertex) for _ in vertices)) for label, vertices in graph]
    isomorphic = any(renamed(graph, mapping) == sorted(other) for mapping in permutations(range(5)))
    canon = Canon()
    assert (form(canon, graph)[0] == form(canon, other)[0]) == isomorphic


def test_a_ring_of_six_is_not_two_rings_of_three():
    def rings(size):
        ring = [(0, (i, i - i % size + (i + 1) % size)) for i in range(6)]
        return ring + [(1, ("hub", i)) for i in range(6)]

    canon = Canon()
    assert form(canon, rings(6))[0] != form(canon, rings(3))[0]


def plainly_refined(graph, size):
    """The classes of colour refinement, with every vertex looked at in every round."""
    colours = [0] * size
    for _ in range(size):
        places = [
            sorted((label, at, [colours[w] for w in joined]) for label, joined in graph for at in spots(joined, v))
            for v in range(size)
        ]
        colours = [list(zip(colours, places, strict=True)).index(own) for own in zip(colours, places, strict=True)]
    return {frozenset(v for v in range(size) if colours[v] == colour) for colour in colours}


def spots(vertices, vertex):
    return [at for at, each in enumerate(vertices) if each == vertex]


@settings(max_examples=200)
@given(st.randoms(use_true_random=True), st.integers(2, 14))
def test_refining_only_what_has_changed_gives_the_plain_classes_in_a_fixed_order(random, size):
    graph = [(0, (v, random.choice([v - 1, v - 1, random.randrange(v)]))) for v in range(1, size)]
    graph += [(random.randrange(2), tuple(random.choices(range(size), k=3))) for _ in range(random.randrange(2))]
    classes, mapping = Colouring(graph, size).classes, random.sample(range(size), size)
    assert set(map(frozenset, classes)) == plainly_refined(graph, size)
    assert Colouring(renamed(graph, mapping), size).classes == [{mapping[v] for v in each} for each in classes]


def test_a_chain_takes_work_in_proportion_to_its_length():
    assert Colouring([(0, (v, v + 1)) for v in range(2000)], 2001).work < 4 * 2000


@given(st.lists(st.lists(st.integers(0, 6), max_size=3), min_size=7, max_size=7))
def test_components_are_the_nodes_that_reach_each_other(successors):
    reach = [set(preorder([node], successors.__getitem__)) for node in range(7)]
    done = set()
    for component in strong_components(successors):
        assert set(component) == {other for other in reach[component[0]] if component[0] in reach[other]}
        done |= set(component)
        assert reach[component[0]] <= done
    assert len(done) == 7
