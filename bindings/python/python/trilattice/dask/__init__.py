"""Past one machine: closest points over Dask arrays, and 1:N search over stores that are spread across workers.

It needs the extra `dask`, and trilattice on every worker.
"""

try:
    import dask.array  # noqa: F401
    import distributed  # noqa: F401
except ImportError as error:
    raise ImportError("trilattice.dask needs Dask: install trilattice with the extra 'dask'") from error

from ._closest import closest, closest_coords, distance
from ._cluster import ShardLostError
from ._gallery import ShardedGallery
from ._stores import ShardedStore

__all__ = ["ShardLostError", "ShardedGallery", "ShardedStore", "closest", "closest_coords", "distance"]
