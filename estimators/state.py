"""State as plain data: nested dicts and lists of arrays, numbers and text.

A class lists the attributes that make up its state in `_state`. Those names are a stored format, since
users' pickles and snapshots hold them: renaming one needs a migration for each.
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
    return {name: plain_state(value) for name, value in state_fields(owner).items()}


def state_fields(owner: Stateful) -> dict[str, Any]:
    """Not yet plain, for a caller that exports one part at a time."""
    return {name: getattr(owner, name) for name in owner._state}


def plain_state(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(plain_state, value))
    return export_state(value) if isinstance(value, Stateful) else value


def restore_state(owner: Stateful, state: State, own: bool = False) -> None:
    """Load `state` into a new `owner` with the same parameters. It is copied unless it is its `own`."""
    owner._make_room(state)
    for name in owner._state:
        current, saved = getattr(owner, name), state[name]
        if isinstance(current, Stateful):
            restore_state(current, saved, own)
        elif isinstance(current, list) and current and isinstance(current[0], Stateful):
            for part, saved_part in zip(current, saved, strict=True):
                restore_state(part, saved_part, own)
        else:
            setattr(owner, name, saved if own else copy.deepcopy(saved))
