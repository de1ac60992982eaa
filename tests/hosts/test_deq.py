import json
import re
import runpy
from pathlib import Path

import pytest

from commands import run, run_shell
from recipes import BLOCKS
from sinter_peel import codes

pytest.importorskip("deq_runtime")
pytest.importorskip("deq")

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "deq_plugin.py"))
DECODERS, bb_program, server_command = map(
    BENCHMARK.get, ["DECODERS", "bb_program", "server_command"]
)
PROGRAM, COMMANDS = BLOCKS["deq"]
IN_PYTHON = json.dumps(DECODERS["python"] | {"py_config": {"effort": 2}})


def failures(program, folder, decoder=None):
    commands, count = re.subn(r"--decoder dyn-lib .*(?= \\)", decoder or r"\g<0>", COMMANDS)
    assert count == 1
    (folder / "steane.deq").write_text(program)
    output = run_shell(commands, folder)
    assert "Shots: 2000/2000" in output
    assert "Failed shots: 0" in output
    return int(re.search(r"Logical errors: (\d+)", output)[1])


@pytest.mark.parametrize("decoder", [None, f"--decoder python --decoder-config '{IN_PYTHON}'"])
def test_the_recipe_fails_at_the_steane_codes_exact_rate(tmp_path, decoder):
    failing_sets = {2: 21, 3: 7, 4: 28, 6: 7, 7: 1}
    expected = 2000 * sum(n * 0.05**w * 0.95 ** (7 - w) for w, n in failing_sets.items())
    assert failures(PROGRAM, tmp_path, decoder) == pytest.approx(expected, abs=4 * expected**0.5)


def test_the_example_in_python_passes_deqs_suite(tmp_path):
    output = run_shell(f"deq test python-decoder --file '{DECODERS['python']['file']}'", tmp_path)
    assert re.search(r"passed: ([1-9]\d+)/\1\b", output)


def test_on_a_bb_code_it_fails_no_more_than_deqs_own_relay_bp(tmp_path):
    program = bb_program(codes.get(72), 0.02)
    ours, theirs = (failures(program, tmp_path, each) for each in (None, "--decoder relay-bp"))
    assert 10 < ours <= theirs + 3 * theirs**0.5


LOSSY_SAMPLER = """
import itertools

class Sampler:
    def __init__(self, circuit, config):
        self.pairs = itertools.cycle(itertools.combinations(range(7), 2))

    def sample(self):
        lost = next(self.pairs)
        return "000" + "".join("-" if qubit in lost else "0" for qubit in range(7))
"""


def test_each_shots_priors_let_the_steane_code_survive_any_two_lost_atoms(tmp_path):
    program = PROGRAM.replace("    M 0", "    LOSS_ERROR(0.1) 0 1 2 3 4 5 6\n    M 0")
    (tmp_path / "lossy.py").write_text(LOSSY_SAMPLER)
    (tmp_path / "p.deq").write_text(program)
    run_shell("deq transpile p.deq --out p.deq.jit --program Memory", tmp_path)
    run_shell("deq compile p.deq.jit --out p.deq.bin", tmp_path)
    counts = []
    for coordinator in {"decoder_reweighting": "enabled"}, {"loss_strategy": "ignore"}:
        command = server_command(
            decoder=("dyn-lib", DECODERS["dyn-lib"]),
            coordinator=("window", coordinator | {"loss_random_imputation_seed": 1}),
            controller=("static", {"filepath": "p.deq.bin"}),
            simulator=("python", {"filepath": "p.stim", "sampler": "lossy.py", "shots": 210}),
        )
        output = run(*command, cwd=tmp_path)
        assert "Shots: 210/210" in output and "Failed shots: 0" in output
        counts.append(int(re.search(r"Logical errors: (\d+)", output)[1]))
    assert counts[0] == 0 and counts[1] > 25  # Both read-outs are wrong in a quarter of the shots.
