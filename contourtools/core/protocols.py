"""The objects of other libraries that the public functions take. They are known by their attributes alone."""

from collections.abc import Hashable, Mapping
from typing import Any, Protocol


class RasterDataset(Protocol):
    """A dataset that rasterio has opened."""

    @property
    def block_shapes(self) -> Any: ...

    @property
    def transform(self) -> Any: ...


class DataArray(Protocol):
    """An array of xarray's, georeferenced as rioxarray does it."""

    @property
    def dims(self) -> tuple[Hashable, ...]: ...

    @property
    def coords(self) -> Any: ...


class GeoInterface(Protocol):
    """Anything that can give itself as GeoJSON, such as a GeoDataFrame or a Shapely geometry."""

    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


PROTOCOLS = (RasterDataset, DataArray, GeoInterface)


def implements_protocol(value: object, protocol: type) -> bool:
    """Whether a value has a protocol's attributes. Unlike `isinstance`, this computes none of them."""
    names = [name for name, member in vars(protocol).items() if isinstance(member, property)]
    return all(hasattr(type(value), name) or name in getattr(value, "__dict__", ()) for name in names)
