"""`python solve.py ...` is `salmonopt ...`, run from this checkout."""

from salmonopt.cli import main

if __name__ == "__main__":
    main()
