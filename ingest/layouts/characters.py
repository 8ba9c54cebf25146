"""Lines of text as arrays of bytes, by position."""

import numpy as np
from numpy.typing import NDArray

Bytes = NDArray[np.uint8]


class Characters:
    """The start of each line, with ``?`` for what is not ASCII and zeros past the line's end."""

    def __init__(self, lines: list[str], most_width: int) -> None:
        self.foreign: list[int] = []
        """The rows that are not ASCII."""
        width = max(1, min(most_width, max(map(len, lines), default=0)))
        try:
            packed = np.array(lines, dtype=f"S{width}")
        except UnicodeEncodeError:
            self.foreign = [row for row, line in enumerate(lines) if not line.isascii()]
            packed = np.array([line.encode("ascii", "replace") for line in lines], f"S{width}")
        self._by_row = packed.view(np.uint8).reshape(len(lines), width)
        self._varies = self._by_row.min(axis=0, initial=255) < self._by_row.max(axis=0, initial=0)

    def at(self, start: int, stop: int) -> Bytes:
        """A row for each position and a column for each line; one column if the lines agree there.

        A field that is blank or the same on every line is thus read only once.
        """
        rows = None if self.foreign or self._varies[start:stop].any() else 1
        held = self._by_row[:rows, start:stop].T
        chars = np.zeros((stop - start, held.shape[1]), dtype=np.uint8)
        chars[: len(held)] = held
        return chars

    def one(self, position: int) -> Bytes:
        """The row of one position."""
        return self.at(position, position + 1).ravel()
