"""The interleaved cycle in the gates of superconducting hardware: CZ and Hadamard."""

from collections.abc import Iterator

from sinter_peel.circuits._layout import Layout, interleaved_layers


def cz_layers(layout: Layout) -> Iterator[tuple[str, list[int]]]:
    """Yields ("H" or "CZ", targets) for each layer between ancilla reset and measurement.

    A data qubit must be in the Hadamard frame to meet an X check, and out of it to meet a Z
    check. The two blocks are always in opposite frames, so they change together.
    """
    layers = interleaved_layers(layout.code)
    rotated_blocks = [c.block if c.basis == "X" else 1 - c.block for c, *_ in layers]
    rotated = rotated_blocks[0]
    yield "H", layout.blocks[rotated] + layout.all_ancillas
    for couplings, needed in zip(layers, rotated_blocks, strict=True):
        if needed != rotated:
            rotated = needed
            yield "H", layout.data
        yield "CZ", layout.gate_targets(couplings)
    yield "H", layout.blocks[rotated] + layout.all_ancillas
