"""Keep the characters `${` in a text from being resolved when a config is read."""

import re


def escaped(text: str) -> str:
    r"""Return what Hydra reads as `text`. Only before `\${` does a backslash need doubling."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def unescaped(text: str) -> str:
    return re.sub(r"(\\*)\1\\\$\{", r"\1${", text)
