"""The environment variables that keep Ray and MLflow from contacting outside hosts.

They must be set before either library is imported.
"""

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
    """Set those of the environment variables that the user has not set."""
    for name, value in variables.items():
        os.environ.setdefault(name, value)
