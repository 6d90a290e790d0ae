"""Keep from Hydra the paths that hold `${`.

It puts the working directory and each job's folder in its config as they are. OmegaConf then
takes `${x}` for a key to look up, and refuses `${x` outright. Escaping is not enough, since a
launcher's settings are resolved twice.
"""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def plain_folder() -> Path:
    """Return the working directory, or the nearest folder above it, whose path has no `${`."""
    here = Path.cwd()
    return next(folder for folder in (here, *here.parents) if "${" not in str(folder))


@contextlib.contextmanager
def plain_path_to(folder: str) -> Iterator[str]:
    """Give a path with no `${` for a launcher's files: the folder's, or that of a link to it."""
    path = os.path.abspath(folder)
    if "${" not in path:
        yield path
        return
    os.makedirs(path, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="fracx-") as temporary:
        link = os.path.join(temporary, "out")
        with contextlib.suppress(OSError):  # Without links, only the launcher's logs are lost.
            os.symlink(path, link, target_is_directory=True)
        yield link
