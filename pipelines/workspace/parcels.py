"""Packs work and its results for another machine. Frames travel as Parquet in a shared folder."""

import pickle
from io import BytesIO
from pathlib import Path
from typing import Any
from uuid import uuid4

import polars as pl


def pack(value: object, folder: Path) -> bytes:
    """Every file gets a new name, so a worker that died midway leaves nothing that is read."""

    class Packer(pickle.Pickler):
        def persistent_id(self, thing: object) -> str | None:
            if not isinstance(thing, pl.DataFrame) or thing.is_empty():
                return None
            name = f"{uuid4().hex}.parquet"
            with (folder / name).open("wb") as file:
                thing.write_parquet(file, compression="lz4", statistics=False)
            return name

    Packer(parcel := BytesIO()).dump(value)
    return parcel.getvalue()


def unpack(parcel: bytes, folder: Path) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, name: str) -> pl.DataFrame:
            return pl.read_parquet(folder / name, glob=False)

    return Unpacker(BytesIO(parcel)).load()
