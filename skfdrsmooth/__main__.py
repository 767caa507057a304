"""Run the command as ``python -m skfdrsmooth``."""

import sys

from skfdrsmooth._command.run import main

if __name__ == "__main__":
    sys.exit(main())
