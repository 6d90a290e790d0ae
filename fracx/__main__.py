"""`python -m fracx` is the command `fracx`."""

from fracx._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
