import pytest
import sinter
from hypothesis import given, settings
from hypothesis import strategies as st

from sinter_peel._cli import circuit_names


@pytest.mark.parametrize(
    ("path", "noise"),
    [
        ("idle_p=0.0001,p=0.003.stim", 0.003),
        ("p=0.003,idle_p=0.0001.stim", 0.003),
        ("p=0.5E-3.stim", 0.0005),
        ("p=0.001", 0.001),
        ("p=1e-04.dem", 0.0001),
        ("gross_p0.001.stim", 0.001),
        ("gross_p0.5E-3_Z.stim", 0.0005),
        ("gross_p=0.001.stim", 0.001),
        ("bb72p.002.stim", 0.002),
        ("code=gross_p0.001,d=12.stim", 0.001),
        ("d=5,p=0.001_both.stim", 0.001),
        ("p=0.001/gross.stim", 0.001),
        ("p=0.1\\p=0.001.stim", 0.001),
        ("d=3,idle_p=0.0001.stim", None),
        ("idle_p0.0001_p0.003.stim", None),
        ("step0.5.stim", None),
        ("p=nan.stim", None),
        ("p=high.stim", None),
    ],
)
def test_the_noise_in_a_name(path, noise):
    assert circuit_names.of_path(path).number("p") == noise


KEYS = st.sampled_from(["d", "r", "idle_p", "p2", "P", "basis"])
FRACTIONS = st.builds(format, st.floats(1e-9, 0.9), st.sampled_from(["", "g", ".2E", ".9f"]))
VALUES = FRACTIONS | st.integers(0, 999).map(str) | st.sampled_from(["Z", "a.b", "x_p0.1", "-1"])


@settings(max_examples=60)
@given(st.dictionaries(KEYS, VALUES, max_size=4), FRACTIONS, st.randoms())
def test_names_are_read_as_sinter_reads_them(values, p, random):
    terms = [f"{key}={value}" for key, value in {**values, "p": p}.items()]
    random.shuffle(terms)
    path = f"folder/{','.join(terms)}.stim"
    metadata = sinter.comma_separated_key_values(path)
    for name in (
        circuit_names.of_path(path),
        circuit_names.of_metadata(metadata),
        circuit_names.of_metadata({"path": path}),
    ):
        assert {term.key: term.value for term in name.terms} == metadata
