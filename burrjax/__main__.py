"""`python -m burrjax`."""

from burrjax.cli import main

if __name__ == "__main__":
    main()
