"""No lost or damaged file passes for data, and resuming mends each."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cli_support import succeed
from sweep_plugins import as_first_release, files, solves, sweep

import fracx
from fracx._store import schema, store

# The second block's ladder is longer than a chunk, and the first has none.
KEYS = {"k": [0.5, 2500], "order": 1, "samples": 40, "workers": 1}


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[-6] ^= 1
    path.write_bytes(content)


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-8])


def zero(path):
    path.write_bytes(bytes(path.stat().st_size))


@pytest.fixture
def whole(tmp_path, monkeypatch):
    """A run in which a trajectory takes several chunks."""
    monkeypatch.setattr(schema, "BLOCK_BYTES", 250)
    monkeypatch.setattr(store.Store, "open", lambda self, hidden=(): None)
    sweep(**KEYS, out=tmp_path)
    return files(tmp_path)


def chunks_in(state):
    return [name for name in sorted(state) if "c" in Path(name).parts]


@pytest.mark.parametrize("harm", [Path.unlink, cut_short, flip_a_bit, zero])
def test_any_chunk_is_restored(tmp_path, whole, harm):
    names = [name for name in chunks_in(whole) if harm is not Path.unlink or "message" not in name]
    for later in ("solution/trajectory/c/1/2/0", "ladder/word/c/1/1", "solution/time/c/1", "k/c/0"):
        assert str(Path("data.zarr", later)) in names
    for name in names if harm in (Path.unlink, flip_a_bit) else names[::4]:
        harm(tmp_path / name)
        with solves() as solved:
            sweep(**KEYS, out=tmp_path)
        assert files(tmp_path) == whole, name
        assert len(solved) <= 1


@pytest.mark.parametrize("harm", [Path.unlink, cut_short])
def test_any_chunk_of_a_run_without_manifests_is_restored(tmp_path, whole, harm):
    as_first_release(tmp_path)
    before = files(tmp_path)
    for name in chunks_in(before):
        harm(tmp_path / name)
        sweep(**KEYS, out=tmp_path)
        assert (tmp_path / name).read_bytes() == before[name]
        shutil.rmtree(tmp_path / "data.zarr/ladder/status/fracx", ignore_errors=True)


@pytest.mark.parametrize("harm", [Path.unlink, cut_short])
def test_any_document_is_restored_without_solving(tmp_path, whole, harm):
    for name in ("zarr.json", "ladder/zarr.json", "ladder/rung/zarr.json", "k/zarr.json"):
        harm(tmp_path / "data.zarr" / name)
        with solves() as solved:
            sweep(**KEYS, out=tmp_path)
        assert solved == []
        path = Path("data.zarr", name)
        assert json.loads((tmp_path / path).read_bytes()) == json.loads(whole[str(path)])


@pytest.mark.parametrize(
    ("harm", "large"),
    [(Path.unlink, True), (cut_short, True), (Path.unlink, False), (flip_a_bit, False)],
)
@pytest.mark.parametrize("key", ["solution/trajectory/c/1/0/0", "ladder/root/c/1/1"])
def test_a_damaged_block_reads_as_pending(tmp_path, monkeypatch, harm, large, key):
    if large:
        monkeypatch.setattr(store, "_VERIFIED_VALUES", 0)
    expected = sweep(**KEYS, out=tmp_path).load()
    harm(tmp_path / "data.zarr" / key)
    with pytest.warns(UserWarning, match=f"{key}.*read as pending"):
        run = fracx.open_run(tmp_path).load()
    group, name = key.split("/")[:2]
    assert run[group]["status"].values.tolist() == ["ok", "pending"]
    assert np.isnan(run[group][name][1]).all()
    xr.testing.assert_identical(run.isel(k=0), expected.isel(k=0))


def test_plain_xarray_refuses_a_corrupt_trajectory(tmp_path):
    sweep(**KEYS, out=tmp_path)
    flip_a_bit(tmp_path / "data.zarr/solution/trajectory/c/1/0/0")
    with pytest.raises(ValueError, match="checksum"):
        xr.open_datatree(tmp_path / "data.zarr", engine="zarr").load()


def test_a_lost_coordinate_is_named(tmp_path):
    sweep(**KEYS, out=tmp_path)
    (tmp_path / "data.zarr/solution/time/c/0").unlink()
    with pytest.raises(fracx.InputError, match=r"solution/time cannot be read.*same out"):
        fracx.open_run(tmp_path)


@pytest.mark.filterwarnings("default:.*damaged files")
def test_the_commands_tell_of_a_hole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        sweep([1, 2], order=1, analyses=[], out=name)
    Path("a/data.zarr/solution/trajectory/c/1/0/0").unlink()
    for line in ("show a", "report a", "compare a b --out both"):
        assert "damaged files (data.zarr/solution/trajectory/c/1/0/0)" in succeed(line).err
