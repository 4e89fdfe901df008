"""State as plain data: nested dicts and lists of arrays, numbers and text.

A class lists the attributes that make up its state in `_state`. Those names are a stored format, since
users' pickles hold them: renaming one needs a migration in `Estimator.__setstate__`.
"""

import copy
from typing import Any, ClassVar

State = dict[str, Any]


class Stateful:
    _state: ClassVar[tuple[str, ...]] = ()

    def _make_room(self, state: State) -> None:
        """Build the parts that `state` has and a new object does not."""


def export_state(owner: Stateful) -> State:
    """The state of `owner`. Its arrays are not copied, so write it out before the next update."""

    def plain(value: Any) -> Any:
        if isinstance(value, list):
            return [plain(item) for item in value]
        return export_state(value) if isinstance(value, Stateful) else value

    return {name: plain(getattr(owner, name)) for name in owner._state}


def restore_state(owner: Stateful, state: State) -> None:
    """Load a copy of `state` into `owner`, which must have been built with the same parameters."""
    owner._make_room(state)
    for name in owner._state:
        current, saved = getattr(owner, name), state[name]
        if isinstance(current, Stateful):
            restore_state(current, saved)
        elif isinstance(current, list) and current and isinstance(current[0], Stateful):
            for part, saved_part in zip(current, saved, strict=True):
                restore_state(part, saved_part)
        else:
            setattr(owner, name, copy.deepcopy(saved))
