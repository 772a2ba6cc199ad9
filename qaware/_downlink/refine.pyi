from typing import Any

from .._checks import Array

class Refinement:
    def __init__(self, model: Any, alphabet: Any) -> None: ...
    def solve(self, link: Any, ideal: Array, steps: Array, codes: Array, keeps_zeros: bool) -> None: ...
