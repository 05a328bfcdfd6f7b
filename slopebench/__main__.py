"""``python -m slopebench``."""

from slopebench.cli import main

if __name__ == "__main__":
    main(prog_name="slopebench")
