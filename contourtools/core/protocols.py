"""Protocols for the objects of other libraries that public functions accept, so that none need be imported."""

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, Protocol


class RasterDataset(Protocol):
    """An open rasterio dataset."""

    @property
    def block_shapes(self) -> Any: ...

    @property
    def transform(self) -> Any: ...


class DataArray(Protocol):
    """An xarray DataArray, georeferenced by rioxarray's conventions."""

    @property
    def dims(self) -> tuple[Hashable, ...]: ...

    @property
    def coords(self) -> Any: ...


class GeoInterface(Protocol):
    """An object that exposes itself as GeoJSON, such as a GeoDataFrame or a Shapely geometry."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


class FeatureReader(Protocol):
    """An open Fiona collection, which yields features that have `__geo_interface__`."""

    @property
    def schema(self) -> Any: ...

    @property
    def crs(self) -> Any: ...

    def __iter__(self) -> Iterator[Any]: ...


PROTOCOLS = (RasterDataset, DataArray, GeoInterface, FeatureReader)


def implements_protocol(value: object, protocol: type) -> bool:
    """Return whether a value has a protocol's attributes, without evaluating them as `isinstance` would."""
    names = [name for name, member in vars(protocol).items() if isinstance(member, property)]
    return all(hasattr(type(value), name) or name in getattr(value, "__dict__", ()) for name in names)
