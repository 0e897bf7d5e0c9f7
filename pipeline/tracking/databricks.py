"""The MLflow store of a Databricks workspace, where an experiment's name is a path among the workspace's files."""

from functools import cached_property

from marue.model.errors import InputError
from marue.pipeline.tracking.mlflow_store import MlflowStore

_LOGIN_ADVICE = "Set DATABRICKS_HOST and DATABRICKS_TOKEN, or name a profile as tracking.uri=databricks://PROFILE."


class DatabricksStore(MlflowStore):
    """Keeps experiments in the user's home folder, which always exists and is private until the user shares it."""

    def _full_name(self, name: str) -> str:
        return f"{self._home}/{name.replace('/', '-')}"

    @cached_property
    def _home(self) -> str:
        from databricks.sdk import WorkspaceClient  # MLflow installs this package, and logs in through it too

        try:
            workspace = WorkspaceClient(profile=self._uri.partition("://")[2] or None)
        except ValueError as error:
            raise InputError(f"Databricks found no login to use. {_LOGIN_ADVICE}") from error
        return f"/Users/{workspace.current_user.me().user_name}"
