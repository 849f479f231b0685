"""The kinds of field in a compressed file: a function to write each, and a reader that trusts none of them."""

from contourtools.core.errors import DataError

VERSION = 2  # of the files that are written; every earlier one is still read
_LARGEST = 2**63 - 1


def damaged(symptom: str) -> DataError:
    return DataError(f"the compressed file is damaged: {symptom}; get a fresh copy")


def count(value: int) -> bytes:
    """Seven bits to a byte, lowest first. The top bit says that more follow."""
    return bytes([value]) if value < 128 else bytes([128 | value & 127]) + count(value >> 7)


def integer(value: int) -> bytes:
    return count(2 * value if value >= 0 else -2 * value - 1)


def blob(data: bytes) -> bytes:
    return count(len(data)) + data


def text(value: str | None) -> bytes:
    return blob((value or "").encode(errors="replace"))


class Reader:
    """Reads fields in turn. `version` is that of the file that they are from."""

    def __init__(self, data: bytes, version: int = VERSION) -> None:
        self.data = data
        self.version = version
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self.data) - self.position

    def take(self, size: int) -> bytes:
        if size > self.remaining:
            raise DataError("the compressed file is cut short, before any of its values; get a fresh copy")
        self.position += size
        return self.data[self.position - size : self.position]

    def count(self, least: int = 0, most: int = _LARGEST) -> int:
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return _within(value, least, most)
        raise damaged("a number has no end")

    def integer(self, least: int, most: int) -> int:
        value = self.count()
        return _within(-(value + 1) // 2 if value % 2 else value // 2, least, most)

    def blob(self) -> bytes:
        return self.take(self.count())

    def text(self) -> str | None:
        return self.blob().decode(errors="replace") or None


def _within(value: int, least: int, most: int) -> int:
    if not least <= value <= most:
        raise damaged(f"it has {value:,} where a number from {least:,} to {most:,} belongs")
    return value
