"""What a file's name, or sinter's metadata, says about a circuit."""

import dataclasses
import json
import posixpath
import re

import sinter

# As in gross_p0.001.stim, which sinter cannot read.
_LOOSE_NOISE = re.compile(
    r"(?<![A-Za-z])p=?(\d+(?:\.\d*)?[eE]-\d+|0?\.\d+(?:[eE][-+]?\d+)?)(?!\.?\d)"
)


@dataclasses.dataclass(frozen=True)
class Term:
    """A setting such as d=5, or with no key, other text."""

    key: str
    value: float | str

    def __str__(self) -> str:
        return f"{self.key}={self.value}" if self.key else str(self.value)


@dataclasses.dataclass(frozen=True)
class Name:
    """
    Attributes:
        text: What messages call the circuit.
        folders: The terms of the folders above the file. None for metadata with no path.
    """

    text: str
    terms: tuple[Term, ...]
    folders: tuple[Term, ...] | None

    def number(self, key: str) -> float | None:
        """The setting of this key in the file's name, or else in the nearest folder's."""
        for term in reversed((*(self.folders or ()), *self.terms)):
            if term.key == key:
                return None if isinstance(term.value, str) else term.value
        return None

    @property
    def mentions_noise(self) -> bool:
        return self.number("p") is not None or bool(_LOOSE_NOISE.search(self.text))

    def with_noise(self, p: float) -> "Name":
        return dataclasses.replace(self, terms=(*self.terms, Term("p", p)))


def of_path(path: str) -> Name:
    """
    >>> [str(term) for term in of_path("a/idle_p=1e-4,p=0.5E-3.stim").terms]
    ['idle_p=0.0001', 'p=0.0005']
    >>> [str(term) for term in of_path("gross_p0.001_Z.stim").terms]
    ['gross', 'p=0.001', 'Z']
    """
    *folders, file = posixpath.normpath(path.replace("\\", "/")).split("/")
    terms = _terms(re.sub(r"\.[A-Za-z]\w*$", "", file))
    noise = _noise(terms)
    above: tuple[Term, ...] = ()
    for folder in reversed(folders):
        own = _terms(folder)
        noise = noise or _noise(own)
        # A second p is some other noise, which tells circuits apart as any text does.
        above = (*(own if _noise(own) in (None, noise) else [Term("", folder)]), *above)
    return Name(path, terms, above)


def of_metadata(metadata: object) -> Name:
    text = json.dumps(metadata, ensure_ascii=False)
    if not isinstance(metadata, dict):
        is_path = isinstance(metadata, str)
        return of_path(str(metadata)) if is_path else Name(text, (Term("", text),), None)
    settings = dict(metadata)
    # sinter records the path, unless it is given a --metadata_func.
    has_path = isinstance(settings.get("path"), str)
    name = of_path(settings.pop("path")) if has_path else Name(text, (), None)
    terms = [
        Term(key, _value(value if isinstance(value, str) else json.dumps(value, sort_keys=True)))
        for key, value in settings.items()
    ]
    from_path = [term for term in name.terms if term.key not in settings]
    return dataclasses.replace(name, terms=(*from_path, *terms))


def _terms(text: str) -> tuple[Term, ...]:
    terms = _split(text)
    # Beside other settings idle_p=0.001 is one of them, but gross_p=0.001 alone gives the noise.
    is_settings = len(terms) > 1 and all(term.key for term in terms)
    if _noise(terms) or (is_settings and not any(map(_hides_noise, terms))):
        return terms
    around = _LOOSE_NOISE.split(text)
    if len(around) != 3:  # Of two that could be the noise, neither is taken.
        return terms
    before, noise, after = around
    return (*_split(before.rstrip("_- ")), Term("p", float(noise)), *_split(after.lstrip("_- ")))


def _noise(terms: tuple[Term, ...]) -> Term | None:
    return next((t for t in terms if t.key == "p" and not isinstance(t.value, str)), None)


def _hides_noise(term: Term) -> bool:
    """As code=gross_p0.001 and p=0.001_Z do."""
    return isinstance(term.value, str) and bool(_LOOSE_NOISE.search(str(term)))


def _split(text: str) -> tuple[Term, ...]:
    terms = []
    for part in filter(None, map(str.strip, text.split(","))):
        key, _, value = part.partition("=")
        terms.append(Term(key, _value(value)) if key and value else Term("", part))
    return tuple(terms)


def _value(text: str) -> float | str:
    if re.search(r"[,=/\\]", text):
        return text
    value = sinter.comma_separated_key_values(f"key={text}.stim")["key"]
    return value if isinstance(value, str) or abs(value) < 2**63 else text
