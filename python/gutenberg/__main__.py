"""The `gutenberg` command, which also takes the file of a policy wherever it takes a system."""

import signal
import sys

from . import _native


def main() -> None:
    # The command handles Ctrl-C itself, and Python would only note it for later.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["gutenberg", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
