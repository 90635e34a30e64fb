"""A base for immutable objects of which equal ones are the same object."""

import threading
from collections.abc import Hashable
from typing import Any, NoReturn, Self
from weakref import WeakValueDictionary

_instances: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()
_creation = threading.Lock()


class Interned:
    """Comparing and hashing take constant time, however deep the object is."""

    __slots__: tuple[str, ...] = ("__weakref__",)

    @classmethod
    def _of(cls, *fields: Hashable) -> Self:
        """The one instance whose slots hold `fields`."""
        key = (cls, *fields)
        instance = _instances.get(key)
        if instance is None:
            fresh = object.__new__(cls)
            for name, field in zip(cls.__slots__, fields, strict=True):
                object.__setattr__(fresh, name, field)
            with _creation:
                instance = _instances.setdefault(key, fresh)
        return instance  # type: ignore[no-any-return]

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed")

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), tuple(getattr(self, name) for name in self.__slots__)

    def __repr__(self) -> str:
        fields = ", ".join(repr(getattr(self, name)) for name in self.__slots__)
        return f"{type(self).__name__}({fields})"
