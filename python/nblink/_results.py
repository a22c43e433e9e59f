"""Results as rows, frames and files."""

from __future__ import annotations

import csv
import html
import io
import json
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._plot import Plot

if TYPE_CHECKING:
    import pandas

COUNT_COLUMNS = {"blocks", "errors", "undetected", "payload_bits"}
COUNT_COLUMNS |= {"not_detected", "wrong_preamble", "wrong_timing", "false_alarms"}


class Results:
    """What `run` or `coverage` found: the table, the raw counts and the scenario. It can be pickled."""

    def __init__(self, native: _native.Results) -> None:
        self._native = native

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Results:
        """Read a `results.json` or a `coverage.json`, or a folder that holds one of them."""
        file = Path(path)
        if file.is_dir():
            found = [file / name for name in ("results.json", "coverage.json") if (file / name).exists()]
            if len(found) > 1:
                raise ValueError(f"{file} holds both results.json and coverage.json; name one of them")
            file = found[0] if found else file / "results.json"
        return cls(_native.Results.from_file(file))

    def save(self, folder: str | os.PathLike[str], *, force: bool = False) -> None:
        """Write the JSON, the CSV and the plots. Other results in `folder` are replaced only with `force`."""
        self._native.save(folder, bool(force))

    @property
    def warnings(self) -> list[str]:
        """What a reader of these results should know."""
        return self._native.warnings()

    def to_frame(self) -> pandas.DataFrame:
        """The table as a pandas frame, with the columns of the CSV. Empty cells are NaN."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_frame needs pandas: pip install pandas, or use to_rows") from error
        columns, lines = self._table(empty=float("nan"))
        return pandas.DataFrame(lines, columns=columns)

    def to_rows(self) -> list[dict[str, Any]]:
        """The table as one dict for each row of the CSV. Empty cells are None."""
        columns, lines = self._table(empty=None)
        return [dict(zip(columns, line, strict=True)) for line in lines]

    def to_csv(self) -> str:
        """The text of `results.csv` or `coverage.csv`."""
        return self._native.to_csv()

    def to_json(self) -> str:
        """The text of `results.json` or `coverage.json`."""
        return self._native.to_json()

    def plot(self, name: str | None = None) -> Plot:
        """The figure that `save` writes as "bler" or "coverage", or else "throughput" or "saving"."""
        names = self._native.plot_names()
        if name is not None and name not in names:
            raise ValueError(f"name = {name!r}: these results have {' and '.join(names)}")
        return Plot(*self._native.plot(0 if name is None else names.index(name)))

    def _repr_html_(self) -> str:
        columns, *lines = csv.reader(io.StringIO(self.to_csv(), newline=""))

        def row(tag: str, cells: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

        body = "".join(row("td", line) for line in lines)
        notes = "".join(f"<p>Warning: {html.escape(warning)}</p>\n" for warning in self.warnings)
        return f"<table>\n<thead>{row('th', columns)}</thead>\n<tbody>\n{body}</tbody>\n</table>\n{notes}"

    def __repr__(self) -> str:
        return self._native.to_text().rstrip("\n")

    def __reduce__(self) -> tuple[Any, tuple[str]]:
        return _from_json, (self.to_json(),)

    def _table(self, empty: float | None) -> tuple[list[str], list[list[Any]]]:
        columns, *lines = csv.reader(io.StringIO(self.to_csv(), newline=""))
        # The CSV cannot tell the label "16" from the number 16, but the JSON can.
        curves = json.loads(self.to_json())["curves"]
        axes = {(key, str(value)): value for curve in curves for key, value in curve["axes"].items()}

        def parse(column: str, cell: str) -> Any:
            # Text that a spreadsheet would take for a formula has a quote in front.
            for text in (cell, cell.removeprefix("'"), cell.capitalize(), f"{cell}.0"):
                if (column, text) in axes:
                    return axes[column, text]
            try:
                return int(cell) if column in COUNT_COLUMNS else float(cell)
            except ValueError:
                return cell or empty

        return columns, [list(map(parse, columns, line)) for line in lines]


def _from_json(text: str) -> Results:
    return Results(_native.Results.from_json(text))
