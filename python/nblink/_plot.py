"""A figure of results, for a notebook or a file."""

import os
from pathlib import Path

# The PNG has more pixels than this, for print and for dense screens.
SHOWN_WIDTH = 720


class Plot:
    """What `Results.plot` returns. A notebook shows it."""

    def __init__(self, svg: str, png: bytes) -> None:
        self.svg = svg
        """The text of an SVG file."""
        self.png = png
        """The bytes of a PNG file."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file whose name ends in `.svg` or `.png`."""
        file = Path(path)
        contents = {".svg": self.svg.encode(), ".png": self.png}.get(file.suffix.lower())
        if contents is None:
            raise ValueError(f"path = {os.fspath(path)!r}: must end in .svg or .png")
        file.write_bytes(contents)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return self.png, {"width": SHOWN_WIDTH}

    def __repr__(self) -> str:
        return "<Plot: a notebook shows it, and save(path) writes it>"
