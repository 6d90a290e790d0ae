"""Run the gallery's commands, and renew its pictures: all, or those named as arguments.

A command ends with a comment that names its figure. The picture has the name of the run's folder.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).parents[1]
ENTRY = re.compile(r"```sh\n([^`]+)# runs/(\w+)/figures/(\w+)\.png\n")
# Pixels to an inch of the figure. With a palette, this keeps a picture near 40 kB.
RESOLUTION = 170


def redraw(command: str, name: str, figure: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["bash", "-ec", command], cwd=folder, check=True, stdout=subprocess.DEVNULL)
        with Image.open(Path(folder, "runs", name, "figures", f"{figure}.png")) as image:
            size = [round(side * RESOLUTION / image.info["dpi"][0]) for side in image.size]
            small = image.convert("RGB").resize(size, Image.Resampling.LANCZOS)
    small.quantize(method=Image.Quantize.MAXCOVERAGE).save(
        DOCS / f"images/{name}.png", optimize=True
    )


if __name__ == "__main__":
    for command, name, figure in ENTRY.findall((DOCS / "gallery.md").read_text(encoding="utf-8")):
        if name in (sys.argv[1:] or [name]):
            redraw(command, name, figure)
