"""Optional dependencies."""

import importlib
from typing import Any


def optional_import(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module.partition('.')[0]}: install qaware with its `{extra}` extra, "
            f'as in `pip install ".[{extra}]"` in the checkout'
        ) from error
