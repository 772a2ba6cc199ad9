from ._problem import Problem

class Ellipsoid:
    def __init__(self, problem: Problem) -> None: ...
