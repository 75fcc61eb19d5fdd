"""`python -m binsep` is the `binsep` command."""

from binsep.cli import main

if __name__ == "__main__":
    main()
