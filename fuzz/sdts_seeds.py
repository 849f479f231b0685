"""Generate small SDTS transfers, as seeds for the fuzzer."""

from collections.abc import Iterator

import numpy as np
from grid_seeds import SEPARATOR

Fields = dict[str, bytes]

MODULES = ("CATD", "IDEN", "IREF", "XREF", "STAT", "AHDR", "AHPF", "AHPR", "AHYF", "NP01", "LE01", "PC01")
_LINK = ("*MODN!RCID", "(A(4),I(2))")
_ADDRESS = ("*X!Y", "((2B(32)))")
_LINE = {"ATID": _LINK, "PIDL": _LINK, "PIDR": _LINK, "SADR": _ADDRESS}


def transfers() -> Iterator[bytes]:
    """Yield a hypsography and a hydrography transfer, each as its modules joined in the order of MODULES."""
    for own in (_make_hypsography(), _make_hydrography()):
        yield SEPARATOR.join(modules_of(own).get(name, b"") for name in MODULES)


def modules_of(own: dict[str, bytes] | None = None) -> dict[str, bytes]:
    """Build a complete transfer by adding the common modules to those given, or to those of a small contour map."""
    modules = (own or _make_hypsography()) | {
        "IDEN": _encode_table("IDEN", "TITL", "A SEED"),
        "IREF": _encode_table("IREF", "HFMT!SFAX!SFAY!XORG!YORG", "BI32!0.01!0.01!0!0"),
        "XREF": _encode_table("XREF", "RSNM!HDAT!ZONE", "UTM!NAS!19"),
        "STAT": _encode_table("STAT", "MNRF!NREC", "LE01!2"),
    }
    return modules | {"CATD": _encode_table("CATD", "NAME!FILE", *(f"{name}!{name}.DDF" for name in modules))}


def _make_hypsography() -> dict[str, bytes]:
    lines = [
        {"ATID": b"AHPF 1AHPR 1", "SADR": _encode_addresses(0, 0, 500, 900, 700, 100)},
        {"ATID": b"AHPF 2AHPR 2", "SADR": _encode_addresses(50, 60)},
        {"PIDL": b"PC01 1", "PIDR": b"PC01 2", "SADR": _encode_addresses(0, 0, 9, 0, 9, 9, 0, 0)},
    ]
    corners = [{"SADR": _encode_addresses(x, y)} for x, y in ((0, 0), (0, 999), (999, 999), (999, 0))]
    return {
        "AHDR": _encode_table("ATTP", "S_PRIM_INTERVAL", "10"),
        "AHPF": _encode_attributes("ENTITY_LABEL!DEPRESSION", "(A(7),A(1))", b"0200200Y", b"0200300 "),
        "AHPR": _encode_attributes("ELEVATION", "(R(6))", b" 20.00", b" 25.50"),
        "NP01": _encode_module({"SADR": _ADDRESS}, corners, alike=True),
        "LE01": _encode_module(_LINE, lines),
        "PC01": _encode_module({"POLY": ("MODN!RCID!OBRP", "(A(4),I(2),A(2))")}, [{"POLY": b"PC01 2PX"}]),
    }


def _make_hydrography() -> dict[str, bytes]:
    lines = [
        {"ATID": b"AHYF 1", "PIDL": b"PC01 1", "PIDR": b"PC01 1", "SADR": _encode_addresses(0, 0, 500, 900)},
        {"PIDL": b"PC01 1", "PIDR": b"PC01 2", "SADR": _encode_addresses(0, 0, 9, 0, 9, 9, 0, 0)},
    ]
    labels = "ENTITY_LABEL!VERTICAL_RELATION!ELEVATION"
    return {
        "AHYF": _encode_attributes(labels, "(A(7),A(1),R(4))", b"0500412     ", b"0500421 12.5"),
        "LE01": _encode_module(_LINE, lines),
        "PC01": _encode_module({"POLY": _LINK, "ATID": _LINK}, [{"POLY": b"PC01 2", "ATID": b"AHYF 2"}]),
    }


def _encode_addresses(*numbers: int) -> bytes:
    return np.array(numbers, ">i4").tobytes()


def _encode_table(tag: str, labels: str, *rows: str) -> bytes:
    """Encode a module with one text field. Labels and values are separated by '!'."""
    formats = f"({labels.count('!') + 1}A)"
    return _encode_module({tag: (labels, formats)}, [{tag: row.replace("!", "\x1f").encode()} for row in rows])


def _encode_attributes(labels: str, formats: str, *rows: bytes) -> bytes:
    """Encode an attribute module, with a numbered record for each row."""
    records = [{"ATPR": b"ATTR%2d" % number, "ATTP": row} for number, row in enumerate(rows, 1)]
    return _encode_module({"ATPR": _LINK, "ATTP": (labels, formats)}, records, alike=True)


def _encode_module(described: dict[str, tuple[str, str]], records: list[Fields], *, alike: bool = False) -> bytes:
    """Encode an ISO 8211 file. If the records are `alike`, they share the leader and directory of the first."""
    head = _encode_record("2L", {tag: "\x1f".join(["1600;&", *both]).encode() for tag, both in described.items()})
    if alike:
        return head + _encode_record(" R", records[0]) + b"".join(map(_encode_fields, records[1:]))
    return head + b"".join(_encode_record(" D", fields) for fields in records)


def _encode_record(kind: str, fields: Fields) -> bytes:
    """Encode one ISO 8211 record: its leader, directory and fields."""
    directory = ""
    position = 0
    for tag, field in fields.items():
        directory += f"{tag}{len(field) + 1:02}{position:03}"
        position += len(field) + 1
    offset = 24 + len(directory) + 1
    return f"{offset + position:05}{kind}   06{offset:05}   2304{directory}\x1e".encode() + _encode_fields(fields)


def _encode_fields(fields: Fields) -> bytes:
    return b"".join(field + b"\x1e" for field in fields.values())
