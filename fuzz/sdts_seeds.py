"""Small SDTS transfers, from which the fuzzer starts."""

from collections.abc import Iterator

import numpy as np
from grid_seeds import SEPARATOR

Fields = dict[str, bytes]

MODULES = ("CATD", "IDEN", "IREF", "XREF", "STAT", "AHDR", "AHPF", "AHPR", "AHYF", "NP01", "LE01", "PC01")
_LINK = ("*MODN!RCID", "(A(4),I(2))")
_ADDRESS = ("*X!Y", "((2B(32)))")
_LINE = {"ATID": _LINK, "PIDL": _LINK, "PIDR": _LINK, "SADR": _ADDRESS}


def transfers() -> Iterator[bytes]:
    """Each is its modules in the order of MODULES."""
    for own in (_hypsography(), _hydrography()):
        yield SEPARATOR.join(modules_of(own).get(name, b"") for name in MODULES)


def modules_of(own: dict[str, bytes] | None = None) -> dict[str, bytes]:
    """A whole transfer: these modules, or else those of two contours, with what every transfer has."""
    modules = (own or _hypsography()) | {
        "IDEN": _table("IDEN", "TITL", "A SEED"),
        "IREF": _table("IREF", "HFMT!SFAX!SFAY!XORG!YORG", "BI32!0.01!0.01!0!0"),
        "XREF": _table("XREF", "RSNM!HDAT!ZONE", "UTM!NAS!19"),
        "STAT": _table("STAT", "MNRF!NREC", "LE01!2"),
    }
    return modules | {"CATD": _table("CATD", "NAME!FILE", *(f"{name}!{name}.DDF" for name in modules))}


def _hypsography() -> dict[str, bytes]:
    lines = [
        {"ATID": b"AHPF 1AHPR 1", "SADR": _addresses(0, 0, 500, 900, 700, 100)},
        {"ATID": b"AHPF 2AHPR 2", "SADR": _addresses(50, 60)},
        {"PIDL": b"PC01 1", "PIDR": b"PC01 2", "SADR": _addresses(0, 0, 9, 0, 9, 9, 0, 0)},
    ]
    corners = [{"SADR": _addresses(x, y)} for x, y in ((0, 0), (0, 999), (999, 999), (999, 0))]
    return {
        "AHDR": _table("ATTP", "S_PRIM_INTERVAL", "10"),
        "AHPF": _attributes("ENTITY_LABEL!DEPRESSION", "(A(7),A(1))", b"0200200Y", b"0200300 "),
        "AHPR": _attributes("ELEVATION", "(R(6))", b" 20.00", b" 25.50"),
        "NP01": _module({"SADR": _ADDRESS}, corners, alike=True),
        "LE01": _module(_LINE, lines),
        "PC01": _module({"POLY": ("MODN!RCID!OBRP", "(A(4),I(2),A(2))")}, [{"POLY": b"PC01 2PX"}]),
    }


def _hydrography() -> dict[str, bytes]:
    lines = [
        {"ATID": b"AHYF 1", "PIDL": b"PC01 1", "PIDR": b"PC01 1", "SADR": _addresses(0, 0, 500, 900)},
        {"PIDL": b"PC01 1", "PIDR": b"PC01 2", "SADR": _addresses(0, 0, 9, 0, 9, 9, 0, 0)},
    ]
    labels = "ENTITY_LABEL!VERTICAL_RELATION!ELEVATION"
    return {
        "AHYF": _attributes(labels, "(A(7),A(1),R(4))", b"0500412     ", b"0500421 12.5"),
        "LE01": _module(_LINE, lines),
        "PC01": _module({"POLY": _LINK, "ATID": _LINK}, [{"POLY": b"PC01 2", "ATID": b"AHYF 2"}]),
    }


def _addresses(*numbers: int) -> bytes:
    return np.array(numbers, ">i4").tobytes()


def _table(tag: str, labels: str, *rows: str) -> bytes:
    formats = f"({labels.count('!') + 1}A)"
    return _module({tag: (labels, formats)}, [{tag: row.replace("!", "\x1f").encode()} for row in rows])


def _attributes(labels: str, formats: str, *rows: bytes) -> bytes:
    records = [{"ATPR": b"ATTR%2d" % number, "ATTP": row} for number, row in enumerate(rows, 1)]
    return _module({"ATPR": _LINK, "ATTP": (labels, formats)}, records, alike=True)


def _module(described: dict[str, tuple[str, str]], records: list[Fields], *, alike: bool = False) -> bytes:
    """Records that are `alike` share the leader and directory of the first."""
    head = _record("2L", {tag: "\x1f".join(["1600;&", *both]).encode() for tag, both in described.items()})
    if alike:
        return head + _record(" R", records[0]) + b"".join(map(_field_area, records[1:]))
    return head + b"".join(_record(" D", fields) for fields in records)


def _record(kind: str, fields: Fields) -> bytes:
    directory = ""
    position = 0
    for tag, field in fields.items():
        directory += f"{tag}{len(field) + 1:02}{position:03}"
        position += len(field) + 1
    offset = 24 + len(directory) + 1
    return f"{offset + position:05}{kind}   06{offset:05}   2304{directory}\x1e".encode() + _field_area(fields)


def _field_area(fields: Fields) -> bytes:
    return b"".join(field + b"\x1e" for field in fields.values())
