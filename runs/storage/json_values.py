"""Values as JSON can hold them, and their hashes."""

import hashlib
import json
import math
from typing import Any


def json_ready(value: Any) -> Any:
    """With null for NaN and infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {str(key): json_ready(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(json_ready(value), sort_keys=True, default=str).encode()).hexdigest()


def array_digest(array: Any) -> str:
    """Of a NumPy column. The bytes of one that holds objects are only their addresses."""
    return digest(array) if array.dtype.kind in "OT" else hashlib.sha256(array.tobytes()).hexdigest()
