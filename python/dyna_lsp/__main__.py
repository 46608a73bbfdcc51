"""The `dyna-lsp` command."""

import signal
import sys

from dyna_lsp import _native


def main() -> int:
    # Python's own handler would never get its turn.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["dyna-lsp", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
