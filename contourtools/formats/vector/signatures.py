"""Tells a file's format by how it begins."""

import re

from contourtools.formats.files import decode_text

Signature = bytes | str  # a pattern for the first bytes, or for the first text in any encoding and letter case

XML_PROLOGUE = r"\s*(?:<\?.*?\?>\s*|<!--(?:(?!-->).)*-->\s*)*+"  # but not a DOCTYPE, which may name other files
XML_ROOT = XML_PROLOGUE + r"<(?:\w+:)?"  # up to the name of the first element

_HEAD = 8192  # bytes


def begins(data: bytes, signature: Signature) -> bool:
    if isinstance(signature, bytes):
        return bool(re.match(signature, data[:_HEAD], re.DOTALL))
    return bool(re.match(signature, decode_text(data[:_HEAD]), re.DOTALL | re.IGNORECASE))
