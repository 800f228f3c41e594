"""`python -m platoon_bench` is the `platoon` command."""

import sys

from platoon_bench.cli import main

if __name__ == "__main__":
    sys.exit(main())
