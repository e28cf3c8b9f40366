"""How large values travel through Prefect and Dask without being looked into."""

from typing import Generic, TypeVar
from uuid import uuid4

from prefect import task
from prefect.cache_policies import NO_CACHE

_Content = TypeVar("_Content", covariant=True)

# Results stay in memory: the stores are the only lasting copy.
step = task(cache_policy=NO_CACHE, persist_result=False)


class Parcel(Generic[_Content]):
    """A task's large argument or result.

    Prefect walks through every collection and dataclass, and Dask hashes them, even inside `quote`.
    """

    def __init__(self, content: _Content) -> None:
        self.content = content
        self._token = uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token
