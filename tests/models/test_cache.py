"""A compile cache that is shared, damaged or unwritable does no harm."""

from concurrent.futures import ThreadPoolExecutor

from cli_support import python

SCRIPT = """\
import fracx
from fracx._cli.console import plain_notices
from fracx.plugin import Experiment

model = fracx.Model(equations={"x": "k*x^2"}, params={"k": 3}, initial={"x": 1})
with plain_notices():
    print(Experiment(model, order=1).member().rhs([2.0]))
"""


def compiles(cache) -> bool:
    done = python("-c", SCRIPT, FRACX_CACHE=cache)
    assert (done.status, done.out) == (0, "[12.]\n"), done.err
    assert done.err.count("\n") <= 1
    return "compiling" in done.err


def test_filled_by_two_at_once_and_then_damaged(tmp_path):
    with ThreadPoolExecutor() as pool:
        assert any(list(pool.map(compiles, [tmp_path] * 2)))
    assert not compiles(tmp_path)
    damaged = {}
    for number, entry in enumerate(sorted(tmp_path.iterdir())):
        content = entry.read_bytes()
        damaged[entry] = content[:100] if number % 2 else content[:-200] + b"?" * 200
        entry.write_bytes(damaged[entry])
    assert compiles(tmp_path)
    assert all(entry.read_bytes() != content for entry, content in damaged.items())


def test_unwritable(tmp_path):
    (tmp_path / "file").touch()
    assert compiles(tmp_path / "file" / "cache")
