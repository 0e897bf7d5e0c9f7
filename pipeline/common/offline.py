"""Ray and MLflow contact outside hosts unless they are told not to, before they are imported."""

import os
from collections.abc import Mapping

OFFLINE = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
}


def set_defaults(variables: Mapping[str, str] = OFFLINE) -> None:
    """Set environment variables, but not over the user's own."""
    for name, value in variables.items():
        os.environ.setdefault(name, value)
