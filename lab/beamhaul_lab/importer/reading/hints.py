"""The flags that override what the readers would guess."""

from collections.abc import Collection, Iterable, Iterator

from beamhaul import InvalidInputError
from beamhaul.support.spelling import suggestion
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.quantities import unit_named
from beamhaul_emulator.inputs.table import column_key
from beamhaul_lab.importer.reading.vocabulary import ROLES, UNITS, VOCABULARY, Hints

_FIELDS = list(dict.fromkeys(field for fields in VOCABULARY.values() for field in fields))
_SHORT_FIELDS = {"lon": "longitude", "lat": "latitude"}


def parse_hints(
    columns: Iterable[str], units: Iterable[str], roles: Iterable[str], encoding: str | None
) -> Hints:
    """Take the values of --column, --unit, --role and --encoding."""
    headings = {
        _chosen("--column", _SHORT_FIELDS.get(field.lower(), field), _FIELDS): heading
        for field, heading in _pairs("--column", "FIELD=NAME", columns)
    }
    unit_of = {}
    for word, unit in _pairs("--unit", "QUANTITY=UNIT", units):
        quantity = _chosen("--unit", word, UNITS)
        unit_of[quantity] = _chosen(f"--unit {quantity}", unit_named(unit), UNITS[quantity])
    role_of = {
        column_key(word): ROLES[_chosen("--role", role, ("donor", "relay", "ue"))]
        for word, role in _pairs("--role", "WORD=ROLE", roles)
    }
    if encoding is not None:
        try:
            b"text".decode(encoding, "ignore")
        except (LookupError, ValueError):
            raise InvalidInputError(
                f"--encoding: {shown(encoding)} is not known; give one such as cp1250 or shift_jis"
            ) from None
    return Hints(headings, unit_of, role_of, encoding)


def _pairs(flag: str, form: str, texts: Iterable[str]) -> Iterator[tuple[str, str]]:
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InvalidInputError(f"{flag}: {shown(text)} is not of the form {form}")
        yield key.strip(), value.strip()


def _chosen(flag: str, word: str, choices: Collection[str]) -> str:
    if word.lower() not in choices:
        raise InvalidInputError(f"{flag}: {shown(word)} is not known; {suggestion(word, choices)}")
    return word.lower()
