"""Canonical forms and strong components, against brute force."""

from itertools import permutations

from hypothesis import given, settings
from hypothesis import strategies as st

from cpi.analysis.shared.canonical import Canon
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


@given(st.lists(st.lists(st.integers(0, 6), max_size=3), min_size=7, max_size=7))
def test_components_are_the_nodes_that_reach_each_other(successors):
    reach = [set(preorder([node], successors.__getitem__)) for node in range(7)]
    done = set()
    for component in strong_components(successors):
        assert set(component) == {other for other in reach[component[0]] if component[0] in reach[other]}
        done |= set(component)
        assert reach[component[0]] <= done
    assert len(done) == 7
