from collections import defaultdict
from dataclasses import replace
from itertools import combinations, islice, pairwise, permutations

import networkx as nx
import numpy as np
import pytest
from cities import city, figure_one, random_city
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import reference_table

from marue.model.errors import InputError
from marue.model.network import competes, find_candidates, sioux_falls, stops, traversed, traverses
from marue.model.settings.scenario import Routes

L1, L2, L3, L4 = (0, 2), (0, 1, 2), (0, 1), (1, 2)  # the sections of Figure 1(c)


def by_ends(paths):
    grouped = defaultdict(list)
    for path in paths:
        nodes = getattr(path, "nodes", path)
        grouped[nodes[0], nodes[-1]].append(path)
    return grouped


def yen(graph, origin, destination):
    """networkx's 30 shortest paths within 3 times the shortest, each with its length."""
    paths = islice(nx.shortest_simple_paths(graph, origin, destination, weight="length"), 30)
    found = [(nx.path_weight(graph, path, "length"), tuple(path)) for path in paths]
    return [(length, path) for length, path in found if length <= 3 * found[0][0] + 1e-9]


def road_graph(network):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(zip(network.tail, network.head, network.length, strict=True), weight="length")
    return graph


@pytest.fixture(scope="module")
def paper():
    network = sioux_falls()
    return network, find_candidates(network, Routes())


def test_figure_one_has_the_papers_routes_and_sections():
    found = find_candidates(figure_one(), Routes())
    links = {ends: [route.links for route in routes] for ends, routes in by_ends(found.routes).items()}
    assert links == {
        (0, 0): [()],
        (0, 1): [(1,)],
        (0, 2): [(0,), (1, 2, 3), (1, 2, 4)],
        (1, 1): [()],
        (1, 2): [(2, 3), (2, 4)],
        (2, 2): [()],
    }
    assert set(found.sections) == {L1, L2, L3, L4}


def test_a_route_traverses_the_runs_of_its_stops():
    route = next(route for route in find_candidates(figure_one(), Routes()).routes if route.links == (1, 2, 3))
    assert stops(route, {0, 1, 2}) == (0, 1, 2)
    assert set(traversed((0, 1, 2))) == {L2, L3, L4}
    assert [traverses((0, 1, 2), section) for section in (L1, L2, L3, L4, (5, 0))] == [False, True, True, True, False]


def test_sections_compete_both_ways_from_one_origin_and_one_way_when_passing():
    routes = [stops(route, {0, 1, 2}) for route in find_candidates(figure_one(), Routes()).routes]
    sections = (L1, L2, L3, L4)
    rivals = {(rival, section) for rival in sections for section in sections if competes(rival, section, routes)}
    assert rivals == {(L2, L3), (L3, L2), (L2, L4)}


def test_sioux_falls_has_the_papers_routes(paper):
    network, found = paper
    assert len(found.routes) == 2742
    assert len(by_ends(found.sections)) == len(network.trips) == 130


def test_routes_are_as_short_as_those_of_networkx(paper):
    network, found = paper
    graph, routes = road_graph(network), by_ends(found.routes)
    for ends in permutations(network.zones.tolist(), 2):
        lengths = [network.length[list(route.links)].sum() for route in routes[ends]]
        assert lengths == pytest.approx([length for length, _ in yen(graph, *ends)])
        assert len(set(routes[ends])) == len(routes[ends])


@pytest.mark.parametrize("seed", range(3))
def test_without_ties_routes_and_sections_are_exactly_those_of_networkx(seed):
    network = random_city(seed, zones=7, junctions=3, chords=12)
    zones, graph, found = network.zones.tolist(), road_graph(network), find_candidates(network, Routes())
    routes = [path for ends in permutations(zones, 2) for _, path in yen(graph, *ends)]
    assert [route.nodes for route in found.routes if route.links] == routes

    zone_graph, runs = nx.DiGraph(), set()
    for path in routes:
        at = [place for place, node in enumerate(path) if node in zones]
        runs |= {tuple(node for node in path[a : b + 1] if node in zones) for a, b in combinations(at, 2)}
        for a, b in pairwise(at):
            known = zone_graph.get_edge_data(path[a], path[b], {"length": np.inf})["length"]
            zone_graph.add_edge(path[a], path[b], length=min(known, nx.path_weight(graph, path[a : b + 1], "length")))
    sections = [path for ends in permutations(zones, 2) for _, path in yen(zone_graph, *ends) if path in runs]
    assert list(found.sections) == sections


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(1, 5), st.integers(1, 5), st.integers(0, 3)), min_size=6, max_size=18),
    st.sets(st.integers(1, 5), max_size=2),
    st.integers(1, 8),
    st.sampled_from([1.0, 1.5, 3.0]),
    st.sampled_from([1.0, 0.3, 1 / 1.609344]),
)
def test_routes_are_the_first_of_all_loopless_paths_in_the_stated_order(links, closed, per_pair, stretch, unit):
    trips = dict.fromkeys(permutations((1, 2, 3, 4), 2), 1.0)
    network = city([(a, b, length * unit) for a, b, length in links], trips, no_through=closed)
    graph = nx.MultiDiGraph([(a, b, link, {}) for link, (a, b, _) in enumerate(links)])
    graph.add_nodes_from(range(1, 6))
    found = find_candidates(network, Routes(per_pair=per_pair, max_stretch=stretch))
    routes, sections = by_ends(found.routes), by_ends(found.sections)
    for origin, destination in trips:
        paths = sorted(
            (sum(links[link][2] for *_, link in path), len(path), tuple(link for *_, link in path))
            for path in nx.all_simple_edge_paths(graph, origin, destination)
            if closed.isdisjoint(tail for tail, *_ in path[1:])
        )
        expected = [path for length, _, path in paths[:per_pair] if length <= stretch * paths[0][0]]
        assert [route.links for route in routes[origin - 1, destination - 1]] == expected
        assert bool(sections[origin - 1, destination - 1]) == bool(expected)
        assert len(sections[origin - 1, destination - 1]) <= per_pair


@pytest.mark.parametrize("factor", [1 / 0.3, 1 / 5280, 1.609344])
def test_ties_fall_the_same_way_in_any_unit(paper, factor):
    network, found = paper
    again = find_candidates(replace(network, length=network.length * factor), Routes())
    assert (again.routes, again.sections) == (found.routes, found.sections)


def test_of_two_routes_of_one_length_the_quicker_is_kept():
    network = city([(1, 2, 3.0), (1, 2, 3.0)], {(1, 2): 10.0}, speed=np.array([20.0, 50.0]))
    assert [route.links for route in find_candidates(network, Routes(per_pair=1)).routes] == [(), (1,), ()]


def test_a_short_cut_through_a_closed_zone_does_not_cost_a_pair_its_section():
    network = city([(1, 2, 0.1), (2, 3, 0.1), (1, 3, 5.0)], {(1, 2): 1.0, (1, 3): 1.0}, no_through=[2])
    assert find_candidates(network, Routes()).sections == ((0, 1), (0, 2))


def test_the_reference_solution_uses_only_candidates(paper):
    _, found = paper

    def listed(table, column):
        lists = reference_table(table)[column]
        return {tuple(int(node) - 1 for node in text.split()) for text in lists}

    assert listed("routes", "nodes") <= {route.nodes for route in found.routes}
    assert listed("sections", "zones") <= set(found.sections)


def test_too_many_zones_for_routes_are_refused_with_the_way_to_cut_down():
    ring = [(node, (node + 1) % 200) for node in range(200)]
    network = city([(*ends, 1.0) for ends in ring], dict.fromkeys(ring, 1.0))
    with pytest.raises(InputError, match=r"at most 183 zones with network\.zones"):
        find_candidates(network, Routes())
