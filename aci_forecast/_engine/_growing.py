"""Arrays that grow by a few rows at a time, at a cost that does not depend on their length."""

from typing import Any

import numpy as np

_SHARE = 4  # An array that must move gets room for one row in so many more.


class Growing:
    """Keeps spare room behind some named arrays."""

    def __init__(self) -> None:
        self._rooms: dict[str, Any] = {}

    def appended(self, name: str, array: Any, more: Any, axis: int = 0) -> Any:
        """Return an array with more rows. It may share memory with the old one."""
        size, room = array.shape[axis] + more.shape[axis], self._rooms.get(name)
        before = (slice(None),) * axis
        if room is None or array.base is not room or room.shape[axis] < size:
            shape = list(array.shape)
            shape[axis] = size + size // _SHARE
            room = self._rooms[name] = np.empty(shape, array.dtype)
            room[(*before, slice(array.shape[axis]))] = array
        room[(*before, slice(array.shape[axis], size))] = more
        return room[(*before, slice(size))]
