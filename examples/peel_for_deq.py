"""A decoder for deq in Python, to edit. The plugin of docs/recipes.md is the faster way.

Pass deq: --decoder python --decoder-config '{"file": "peel_for_deq.py"}'. The entry "py_config"
there sets `preset` and `effort`.
"""

import numpy as np
import scipy.sparse

from sinter_peel import DemDecoder


class Decoder:
    def __init__(self, hypergraph, config):
        edges = hypergraph.hyperedges
        checks = scipy.sparse.lil_array((hypergraph.vertex_num, len(edges)), dtype=np.uint8)
        for column, edge in enumerate(edges):
            checks[edge.vertices, column] = 1
        no_observables = np.zeros((0, len(edges)))
        priors = [edge.probability for edge in edges]
        self.decoder = DemDecoder.from_check_matrix(checks, no_observables, priors, **config)

    def decode(self, syndrome):
        events = np.zeros(self.decoder.num_detectors, np.uint8)
        events[syndrome] = 1
        return self.decoder.decode_to_errors(events).tolist()

    def reset(self):
        pass  # No shot depends on an earlier one.
