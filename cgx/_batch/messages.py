"""Makes a problem's message when it is asked for, from the numbers that its batch has kept."""

from typing import Any

from cgx._run import messages
from cgx._stopping.stopping import Cause
from cgx._support.status import Status

_WITHOUT_A_RUN = {
    Status.INTERRUPTED: "An exception ended the batch before this problem had finished.",
    Status.MAX_TIME: "The batch reached max_time before this problem had begun. Raise max_time.",
    Status.NON_FINITE: "This problem's bounds hold NaN. None or an infinity means no bound.",
}


def message_of(fields: dict[str, Any], details: Any, call: tuple[Any, ...]) -> str:
    """`call` holds the fields of a `messages.Call`."""
    if details["cause"] == Cause.NO_CAUSE:
        return _WITHOUT_A_RUN[fields["status"]]
    numbers = {name: details[name].tolist() for name in messages.Ending._fields}
    numbers["named"] = numbers["named"][: numbers["undetermined"]]
    return messages.explain(fields, messages.Ending(**numbers), messages.Call(*call))
