"""Measures a logical X operator by gauging it: code surgery with an auxiliary graph.

The graph has a vertex for each qubit of the operator, and a new qubit on each edge. Each vertex
gets an X check, and their product is the operator. Each cycle gets a Z check.
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse.csgraph
import stim

from tools.corpus.builder import Builder, sums
from tools.corpus.css import Bits, Code, Css, beyond, from_checks, identity, null_space

Edge = tuple[int, int]


def merged(code: Code, support: Sequence[int], extra_edges: Sequence[Edge] = ()) -> Css:
    """The code during the measurement. The old qubits and checks come first.

    Args:
        code: The code before and after.
        support: The qubits of the logical operator.
        extra_edges: Pairs of those qubits, which connect the graph or keep the distance up.
    """
    size = code.hx.shape[1]
    place = {qubit: vertex for vertex, qubit in enumerate(support)}
    # A Z check meets the operator an even number of times. Edges pair those qubits off.
    owned = [
        (check, edge)
        for check, row in enumerate(code.hz[:, support])
        for edge in np.flatnonzero(row).reshape(-1, 2).tolist()
    ]
    edges = [edge for _, edge in owned] + [[place[a], place[b]] for a, b in extra_edges]
    incidence = np.zeros((len(support), len(edges)), np.uint8)
    incidence[np.array(edges).T, np.arange(len(edges))] = 1
    detours = np.zeros((len(code.hz), len(edges)), np.uint8)
    detours[[check for check, _ in owned], np.arange(len(owned))] = 1
    # Where old checks multiply to nothing, their edges are a cycle that needs no check of its own.
    cycles = beyond(null_space(code.hz.T) @ detours % 2, _short_cycles(incidence))
    hx = np.block(
        [
            [code.hx, np.zeros((len(code.hx), len(edges)), np.uint8)],
            [identity(size)[list(support)], incidence],
        ]
    )
    hz = np.block([[code.hz, detours], [np.zeros((len(cycles), size), np.uint8), cycles]])
    return from_checks(hx, hz)


def measurement(code: Code, during: Css, p: float, *, rounds: int, padding: int) -> stim.Circuit:
    """Runs `rounds` of the merged code, with `padding` rounds of the plain one on either side.

    The data start in the X basis, so the outcome is known. It is observable 0, and the code's
    logical X operators follow.
    """
    size, num_x, num_z = code.hx.shape[1], len(code.hx), len(code.hz)
    edges = range(size, during.hx.shape[1])
    plain = {"X": code.hx, "Z": code.hz}
    builder = Builder(edges.stop, p)
    builder.prepare("X", code.hx)
    builder.stabiliser_rounds(plain, padding)

    builder.reset("Z", edges)
    builder.expected.update({("Z", row): frozenset() for row in range(num_z, len(during.hz))})
    builder.stabiliser_rounds({"X": during.hx, "Z": during.hz}, rounds)
    vertices = [builder.expected.pop(("X", row)) for row in range(num_x, len(during.hx))]
    builder.observe(frozenset().union(*vertices))

    on_edges = sums(during.hz[:, size:], builder.measure("Z", edges))
    builder.compare("Z", on_edges[num_z:], first=num_z)
    for row in range(num_z):
        builder.expected["Z", row] ^= on_edges[row]
    builder.stabiliser_rounds(plain, padding)
    builder.read_out("X", code.hx, code.lx)
    return builder.circuit()


def _short_cycles(incidence: Bits) -> Bits:
    """Closes each edge by shortest paths to each vertex. The lightest cycles come first."""
    num_vertices, num_edges = incidence.shape
    ends = np.nonzero(incidence.T)[1].reshape(-1, 2)
    distances = scipy.sparse.csgraph.shortest_path(incidence @ incidence.T, unweighted=True)
    cycles = []
    for root in range(num_vertices):
        paths = np.zeros((num_vertices, num_edges), np.uint8)
        for vertex in np.argsort(distances[root], kind="stable")[1:]:
            touching = np.flatnonzero(incidence[vertex])
            others = ends[touching].sum(axis=1) - vertex
            nearest = distances[root, others].argmin()
            paths[vertex] = paths[others[nearest]]
            paths[vertex, touching[nearest]] = 1
        cycles += list(identity(num_edges) ^ paths[ends[:, 0]] ^ paths[ends[:, 1]])
    return np.array(sorted(cycles, key=np.count_nonzero))
