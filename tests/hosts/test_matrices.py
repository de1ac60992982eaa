import ldpc
import numpy as np

from check_matrices import failures, one_by_one
from recipes import BLOCKS, run_recipe


def test_each_recipe_has_its_tests():
    with_code = [heading for heading, blocks in BLOCKS.items() if blocks]
    assert with_code == ["Matrices", "qldpc", "deltakit", "deq"]


def test_the_recipe_fails_no_more_than_ldpc():
    names = run_recipe("Matrices")
    code, syndromes = names["code"], names["syndromes"].astype(np.uint8)
    theirs = ldpc.BpOsdDecoder(code.hz, error_rate=0.03, osd_method="osd_cs", osd_order=4)
    count = failures(code.lz, names["errors"], one_by_one(theirs, syndromes))
    assert 10 < names["failures"] <= count + 2 * count**0.5
