from cgx._support.types import Array

LARGEST_MATRICES: tuple[int, int]

class Check:
    def inverse(self) -> Array: ...
    def undetermined(self) -> list[int]: ...
