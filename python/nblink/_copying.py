"""Copies and pickles of stages that have a native part."""

from abc import ABC, abstractmethod
from typing import Any


class Rebuilt(ABC):
    """A stage that holds its state in Python. A copy or a pickle gets a native part of its own."""

    @abstractmethod
    def _build(self) -> None:
        """Makes `_native` from the other attributes."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_native"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build()
