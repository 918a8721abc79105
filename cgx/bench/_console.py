"""What the commands share: their exit codes and their way of speaking to the user."""

import sys

FAILED, BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 2, 130, 141


def tell(message: str) -> None:
    print("cgx:", *message.split(), file=sys.stderr)
