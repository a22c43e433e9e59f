"""The scheduling fields of `nblink dci`, and NR's code-block groups."""

from collections.abc import Iterable, Mapping
from itertools import islice

import numpy as np

from . import _native
from ._arguments import whole

Value = int | bool | str | list[int]

# These are lists even with one item. So is `ndi`, where a field has `processes`.
LISTS = {"processes", "rv_index", "bundles", "sent"}
# More than any field takes, yet it ends an endless iterator.
MAX_ITEMS = 64


class DciField:
    """A scheduling field of LTE-M, NB-IoT or NR, by the name and with the settings that `nblink dci` takes.

    A code is an integer whose most significant bit is sent first.

    >>> field = DciField("mode-a")
    >>> f"{field.encode(processes=[2, 3, 4], ndi=[1, 0, 1]):0{field.bits}b}"
    '10010001101'
    >>> DciField("bundling", blocks=4).decode(0b10)
    {'bundles': [2, 1, 1]}
    """

    name: str
    bits: int

    def __init__(self, name: str, **settings: object) -> None:
        self.name, self._settings = str(name), _pairs(settings)
        self.bits = _native.dci_bits(self.name, self._settings)

    @staticmethod
    def names() -> dict[str, str]:
        """Every name, with what the field is about."""
        return dict(_native.dci_names())

    def share(self) -> tuple[int, int]:
        """How many schedules have a code, and how many a scheduler could want."""
        return _native.dci_share(self.name, self._settings)

    def encode(self, **values: object) -> int:
        """The code of a schedule, given under the keys that `decode` returns. Settings are refused."""
        return _native.dci_encode(self.name, self._settings, _pairs(values))

    def decode(self, code: int) -> dict[str, Value]:
        """What `code` says. A reserved one is a `ValueError`."""
        code = whole("code", code, 0, (1 << self.bits) - 1)
        texts = dict(_native.dci_decode(self.name, self._settings, code))
        lists = LISTS | {"ndi"} if "processes" in texts else LISTS
        return {key: _value(text, key in lists) for key, text in texts.items()}


def code_block_groups(blocks: int, configured: int) -> list[range]:
    """The code blocks of each of at most `configured` groups (TS 38.214 5.1.7.1).

    >>> code_block_groups(5, 2)
    [range(0, 3), range(3, 5)]
    """
    limits = whole("blocks", blocks, 1, 1 << 30), whole("configured", configured, 1, 8)
    return [range(*group) for group in _native.code_block_groups(*limits)]


def _pairs(values: Mapping[str, object]) -> list[str]:
    return [f"{key}={_text(value)}" for key, value in values.items() if value is not None]


def _text(value: object) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Iterable) and not isinstance(value, str):
        items = islice(value, MAX_ITEMS)
        return ",".join(str(int(item) if isinstance(item, bool | np.bool_) else item) for item in items)
    return str(value)


def _value(text: str, is_list: bool) -> Value:
    if is_list:
        return [int(item) for item in text.split(",")]
    return int(text) if text.isdigit() else {"true": True, "false": False}.get(text, text)
