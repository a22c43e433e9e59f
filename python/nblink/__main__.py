"""The `nblink` command, for those who install with pip."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command on this process's arguments, and return its exit status."""
    # Python's handler would only be looked at after the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.command(["nblink", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
