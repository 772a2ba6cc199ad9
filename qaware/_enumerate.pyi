from ._lattice import Lattice
from ._problem import Problem

class LatticeSearch:
    def __init__(self, problem: Problem, lattice: Lattice) -> None: ...
