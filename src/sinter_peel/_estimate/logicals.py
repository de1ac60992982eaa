"""A model's short logical errors, as the paths of one acyclic graph."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph
from numpy.typing import NDArray

from sinter_peel._core import ErrorTable, FaultSets, Noise, Paths, Projection
from sinter_peel._model import tables
from sinter_peel._model.faults import Floats, Indices

_FIRST, _LAST = 0, -1  # The nodes at which every path begins and ends.
_ORDERS, _MOST_ARCS, _MOST_OBSERVABLES = 16, 1 << 18, 64


class Logicals:
    """Each arc is a row (from, to, group). A group is the faults that one basis sees as one.

    The bases leave out heralds. Beside each even group, an odd one has its heralded faults, and the
    other faults of those heralds that do nothing in that basis.
    """

    def __init__(self, table: ErrorTable, sites: NDArray[np.uint32]) -> None:
        self._arcs: list[NDArray[Any]] = [np.zeros((0, 3), np.int64)]
        self._num_nodes = 1
        self._members = scipy.sparse.csr_array((0, table.num_errors))
        self._built: dict[tuple[Noise, tuple[int, ...]], Paths] = {}
        checks, observables = tables.check_matrix(table), tables.observable_matrix(table)
        is_herald = np.fromiter(_are_heralds(table, sites), bool)
        table = tables.from_matrices(checks[~is_herald], observables, table.probabilities)
        bases, heralds = table.split_bases(), tables.first_rows(checks[is_herald])
        for basis in np.unique(bases):
            projection = Projection(table, bases, basis)
            if (model := projection.table()).observables.size:
                self._add_basis(projection, model, heralds)

    def paths(self, noise: Noise, lone: Sequence[int]) -> Paths:
        """Plants each error of a path half of the time, or else one of the `lone` faults.

        A path is then worth the root of the odds by which adding it makes a shot likelier. So the
        worth is at least 1 wherever a decoder is right to be wrong, as in Bhattacharyya's bound.
        An erased error has even odds, so its herald is always planted, and is worth 1.
        """
        if (key := (noise, tuple(lone))) not in self._built:
            members = self._members
            roots = np.sqrt(members @ noise.rates)
            gains = np.divide(1, roots, out=np.zeros_like(roots), where=roots > 0)
            roots[1::2], gains[1::2] = 0, 1
            groups = np.vstack([np.column_stack([roots, gains]), [0, 1]])
            arcs = np.vstack([*self._arcs, [_FIRST, _LAST, len(roots)]])
            arcs[arcs == _LAST] = self._num_nodes
            sets = FaultSets(members.indptr, members.indices).followed_by(FaultSets([lone]))
            self._built = {key: Paths(arcs, groups, sets, noise)}
        return self._built[key]

    def _add_basis(self, projection: Projection, model: ErrorTable, heralds: Indices) -> None:
        first_group, images = self._members.shape[0], projection.images().astype(int)
        images[images >= model.num_errors] = -1
        announced = np.full(heralds.max() + 2, -1)  # The last is for the faults with no herald.
        np.maximum.at(announced, heralds[heralds >= 0], images[heralds >= 0])
        groups = 2 * np.where(images < 0, announced[heralds], images) + (heralds >= 0)
        seen = np.flatnonzero(groups >= 0)
        entries = np.ones(len(seen)), (groups[seen], seen)
        members = scipy.sparse.csr_array(entries, (2 * model.num_errors, len(images)))
        self._members = scipy.sparse.vstack([self._members, members], format="csr")

        # A graph has too many logical errors to list, and needs no copies of those that are found.
        parts, is_edge = [*_crossings(model)], np.zeros(model.num_errors, bool)
        for arcs in parts:
            is_edge[arcs[:, 2]] = True
        found = [errors.tolist() for errors in projection.logical_errors()]
        shapes = [errors for errors in found if not is_edge[errors].all()]
        known = projection.with_copies(FaultSets(shapes)) if shapes else FaultSets(found)
        for arcs in (*parts, _chains(known)):
            nodes = arcs[:, :2]
            count = nodes.max(initial=0)
            nodes[nodes > _FIRST] += self._num_nodes - 1
            self._num_nodes += count
            is_heralded = tables.are_filled(members)[2 * arcs[:, 2] + 1]
            arcs[:, 2] = 2 * arcs[:, 2] + first_group
            self._arcs += [arcs, arcs[is_heralded] + [0, 0, 1]]


def _are_heralds(table: ErrorTable, sites: NDArray[np.uint32]) -> Iterator[bool]:
    """For each detector, whether its faults only announce noise.

    Each then shares a site with one that does nothing else, or is far rarer without the detector.
    """
    symptoms, merged = tables.symptoms(table), table.merged()
    totals = dict(zip(tables.symptoms(merged), merged.probabilities.tolist(), strict=True))
    for detector, faults in enumerate(tables.column_tuples(tables.check_matrix(table).T)):
        own = {sites[fault] for fault in faults if len(symptoms[fault]) == 1} - {0}
        others = (symptoms[f] for f in faults if len(symptoms[f]) > 1 and sites[f] not in own)
        twins = ((tuple(row for row in each if row != detector), each) for each in others)
        yield all(0 < 2 * totals.get(twin, 0) < totals[each] for twin, each in twins)


def _chains(errors: FaultSets) -> Indices:
    """A path of its own for each."""
    groups, ends = errors.faults(), np.cumsum(errors.sizes(), dtype=int)
    arcs = np.column_stack([np.arange(len(groups)), np.arange(len(groups)) + 1, groups])
    arcs[ends - errors.sizes(), 0], arcs[ends - 1, 1] = _FIRST, _LAST
    return arcs


def _crossings(model: ErrorTable) -> Iterator[Indices]:
    """The ways between two boundaries, among the errors with one detector or two.

    Each order of the detectors, from one boundary to the other, allows the ways that follow it.
    Several orders break the ties differently, so that few short ways are in none.
    """
    starts, degrees = model.detector_starts.astype(int), np.diff(model.detector_starts)
    inner, outer = np.flatnonzero(degrees == 2), np.flatnonzero(degrees == 1)
    detectors, size = model.detectors.astype(int), model.num_detectors
    a, b, ends = detectors[starts[inner]], detectors[starts[inner] + 1], detectors[starts[outer]]
    lengths = -np.log(model.probabilities[inner].clip(1e-300, 0.5))
    graph = tables.graph_of(lengths, (a, b), size)
    jitters = np.full(size, lengths.max(initial=0))  # Too small to reorder a shortest way.
    np.minimum.at(jitters, np.append(a, b), np.tile(lengths, 2))
    observables = tables.observable_matrix(model).tocsr()
    chosen = np.flatnonzero(tables.are_filled(observables[:, degrees <= 2]))[:_MOST_OBSERVABLES]
    rng = np.random.default_rng(0)
    for observable in chosen:
        flips = observables[[observable]].toarray()[0].astype(int)
        # With two nodes for each detector, the parity of a walk shows in where it ends.
        rows = np.append(a, a + size)
        columns = np.append(b + size * flips[inner], b + size * (1 - flips[inner]))
        cover = tables.graph_of(np.ones(len(rows)), (rows, columns), 2 * size)
        _, parts = scipy.sparse.csgraph.connected_components(cover, directed=False)
        sides = np.sign(parts[ends] - parts[ends + size]) * (1 - 2 * flips[outer])
        near, far = (_distances(graph, ends[sides == side]) for side in (1, -1))
        is_between = np.isfinite(near + far)
        if not is_between.any():
            continue
        progress = np.where(is_between, near, 0) - np.where(is_between, far, 0)
        for _ in range(int(np.clip(_MOST_ARCS / len(chosen) / (len(inner) + 1), 1, _ORDERS))):
            nodes = np.argsort(np.argsort(progress + rng.random(size) * jitters)) + 1
            steps = np.column_stack([*np.sort([nodes[a], nodes[b]], axis=0), inner])
            into = np.column_stack([np.full_like(ends, _FIRST), nodes[ends], outer])
            out = np.column_stack([nodes[ends], np.full_like(ends, _LAST), outer])
            rims = is_between[ends] * sides
            yield np.vstack([steps[is_between[a]], into[rims == 1], out[rims == -1]])


def _distances(graph: Any, sources: Indices) -> Floats:
    if not len(sources):
        return np.full(graph.shape[0], np.inf)
    return np.asarray(scipy.sparse.csgraph.dijkstra(graph, False, sources, min_only=True))
