"""Which columns of a table are the origin, the development, the value and the segment."""

from ..config.errors import InputError, quoted
from ..config.settings import ClaimsFormat
from .tabular.header import Header, Roles

_GRAINS = ("", "year", "quarter", "month", "period", "date")

# In order of preference. Letter case, spaces and punctuation do not count.
USUAL_NAMES = {
    "origin": (
        *(f"{basis} {grain}" for basis in ("origin", "accident", "underwriting") for grain in _GRAINS),
        *("ay", "uwy", "uy", "policy year", "loss year", "report year"),
    ),
    "development": (
        *("development", "development lag", "dev", "dev lag", "lag", "age", "age months"),
        *(f"{basis} {grain}" for basis in ("development", "dev", "valuation") for grain in _GRAINS),
        *("development months", "evaluation date", "calendar year"),
    ),
    "value": (
        *("value", "values", "amount", "cumulative", "paid", "paid loss", "cum paid", "cum paid loss"),
        *("cumulative paid", "claims", "loss", "losses", "incurred", "incurred loss", "incur loss"),
    ),
}
SEGMENT = ("segment", "grcode", "company", "lob", "line of business", "portfolio")
SEGMENT_ROLE = "segment "


def claims_roles(header: Header, named: ClaimsFormat, option: str = "--{}") -> Roles:
    """`origin`, `development`, `value`, and `segment NAME` for each column that tells triangles apart."""
    roles: Roles = {}
    for role, usual_names in USUAL_NAMES.items():
        name = getattr(named, role)
        if (found := header.find(usual_names) if name is None else header.require(name)) is None:
            raise InputError(
                f"found no {role} column. {header.describe()} Name it with {option.format(role)}. "
                "The file needs one row for each cell."
            )
        roles[role] = found
    if named.segment is None:
        usual = (header.find([name]) for name in SEGMENT)
        segment = sorted({at for at in usual if at is not None} - set(roles.values()))
    else:
        segment = list(map(header.require, named.segment))
    roles |= {SEGMENT_ROLE + header.names[at]: at for at in segment}
    for at in roles.values():
        if len(both := [role.split()[0] for role, index in roles.items() if index == at]) > 1:
            name = quoted(header.names[at])
            raise InputError(f"the column {name} cannot be both the {both[0]} and the {both[1]}.")
    return roles
