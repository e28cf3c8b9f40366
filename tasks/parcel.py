"""How large values travel through Prefect and Dask without being looked into."""

import pickle
from functools import cached_property
from typing import Any, Generic, SupportsIndex, TypeVar
from uuid import uuid4

from prefect import task
from prefect.cache_policies import NO_CACHE

_Content = TypeVar("_Content", covariant=True)

# Results stay in memory: the stores are the only lasting copy.
step = task(cache_policy=NO_CACHE, persist_result=False)


class Parcel(Generic[_Content]):
    """A task's large argument or result.

    Prefect walks through every collection and dataclass, and Dask hashes them, even inside `quote`. Dask's
    scheduler would also unpickle and pickle each of a day's 20,000 arrays, so they travel as one buffer.
    """

    def __init__(self, content: _Content) -> None:
        self.content = content
        self._token = uuid4().hex

    @cached_property
    def content(self) -> _Content:
        return pickle.loads(self._packed)

    def opened(self) -> _Content:
        """The content, for its only reader: the packed copy is let go."""
        content = self.content
        vars(self).pop("_packed", None)
        return content

    @cached_property
    def _packed(self) -> bytes:
        return pickle.dumps(self.content, protocol=5)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        packed = pickle.PickleBuffer(self._packed) if int(protocol) >= 5 else bytes(self._packed)
        return object.__new__, (Parcel,), {"_token": self._token, "_packed": packed}

    def __dask_tokenize__(self) -> str:
        return self._token
