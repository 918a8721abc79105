from cgx._batch.calls import Calls
from cgx._batch.ledger import Ledger

class Window:
    finished: int
    def __init__(self, ledger: Ledger, size: int, most_rows: int) -> None: ...
    def advance(self, calls: Calls) -> bool: ...
