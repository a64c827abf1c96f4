"""`python -m rabbit_offline.cli` is `rabbit-offline`."""

import sys

from rabbit_offline.cli import main

if __name__ == "__main__":
    sys.exit(main())
