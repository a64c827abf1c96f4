"""`python -m rabbit_safe.cli` is `rabbit-safe`."""

import sys

from rabbit_safe.cli import main

if __name__ == "__main__":
    sys.exit(main())
