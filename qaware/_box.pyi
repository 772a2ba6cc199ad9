from ._problem import Problem

class BoxSearch:
    def __init__(self, problem: Problem) -> None: ...
