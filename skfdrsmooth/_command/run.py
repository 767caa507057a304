"""The command's entry point."""

import atexit
import gc
import sys
from collections.abc import Sequence

from skfdrsmooth._command.arguments import parse_arguments
from skfdrsmooth._wording import printable


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    try:
        args = parse_arguments(argv)
        # The libraries take seconds to load, which the help and a mistyped flag need not wait for.
        from skfdrsmooth._command.steps import run_steps
    except ValueError as error:
        print(f"skfdrsmooth: error: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    atexit.register(gc.freeze)  # Collecting the libraries' objects at exit takes half a second.
    return run_steps(args)
