"""Keeps every test, and every process that it starts, off outside hosts and away from the user's own servers."""

import os

from marue.pipeline.common import offline

offline.set_defaults()
for name in ("MLFLOW_TRACKING_URI", "RAY_ADDRESS"):
    os.environ.pop(name, None)
# Tests change their current folder, so the paths of their inputs must be absolute.
for name in ("MARUE_NETWORKS", "MARUE_GMNS", "MARUE_REFERENCE_SOLUTION"):
    if os.environ.get(name):
        os.environ[name] = os.path.abspath(os.environ[name])
# No test may find the user's own keys, or ask a cloud's metadata address for some.
for name in [name for name in os.environ if name.startswith("AWS_")]:
    del os.environ[name]
os.environ.update(AWS_EC2_METADATA_DISABLED="true", AWS_CONFIG_FILE=os.devnull, AWS_SHARED_CREDENTIALS_FILE=os.devnull)
# As in an actor. Solves in tests are small, and further threads only wait for each other.
offline.set_defaults({"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"})
