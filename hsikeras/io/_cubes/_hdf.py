"""HDF5 and NetCDF files: a sensor's product if the layout is a known one, and otherwise whatever the file declares."""

from __future__ import annotations

from hsikeras._utils._errors import InputError
from hsikeras.io._arrays import choose, kind_of
from hsikeras.io._cubes import _cf, _plain
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._cubes._products import PRODUCTS
from hsikeras.io._cubes._variables import ClassicStore, Hdf5Store, Store
from hsikeras.io._source import Source
from hsikeras.scene import Scene


def accepts(source: Source) -> bool:
    return kind_of(source) == "hdf5" or source.head.startswith((b"CDF\x01", b"CDF\x02"))


def read(source: Source, hints: Hints) -> Scene:
    store = Hdf5Store(source.path) if kind_of(source) else ClassicStore(source.path)
    for product in PRODUCTS:
        if scene := product(store, source.member, hints):
            return scene
    return read_store(store, source, hints)


def read_store(store: Store, source: Source, hints: Hints) -> Scene:
    names = _cf.find_cube(store, source, hints)
    if not names and kind_of(source):
        return _plain.read(source, hints)  # it may be a matrix of pixels
    if not names:
        shapes = {name: variable.shape for name, variable in store.variables.items()}
        name = choose(source, shapes, [], "cube")
        raise InputError(f"{name} in {source.path} has fewer than three axes, so it is no cube. Name one that is.")
    return _cf.scene_of(store, names, _cf.order_of(store, names[0], hints), hints)
