from ._downlink import Downlink

class Pool:
    def __init__(self, link: Downlink, capacity: int, zero: float) -> None: ...
