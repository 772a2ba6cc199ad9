from ._checks import Array

class Descent:
    def __init__(self, rows: Array, n: int, levels: int) -> None: ...
