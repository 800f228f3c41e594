"""The entry point of the `platoon` command, and of `python -m platoon_bench`."""

import sys


def main() -> int:
    """Load the command and run it. Loading takes a second, in which Ctrl-C must be as quiet as it is later."""
    try:
        from platoon_bench import cli

        return cli.main()
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
