"""What a workspace's assets, jobs and sensors are called in Dagster."""

import re
from dataclasses import dataclass

import dagster as dg

from pipelines.errors import UserError
from pipelines.workspace.folders import Workspace


@dataclass(frozen=True)
class Names:
    prefix: str | None = None
    # Among an agency's assets, the raw folders are left for it to define, and runs may be shared.
    is_guest: bool = False

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"\w+", self.prefix, re.ASCII):
            raise UserError(
                f"prefix {self.prefix!r}",
                "Dagster allows no such name",
                "Use the letters a to z, digits and underscores.",
            )

    def __call__(self, name: str) -> str:
        return f"{self.prefix}_{name}" if self.prefix else name

    def key(self, name: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, name] if self.prefix else name)

    @property
    def resources(self) -> set[str]:
        return {self("workspace")}

    def workspace(
        self,
        context: dg.OpExecutionContext | dg.AssetExecutionContext | dg.AssetCheckExecutionContext,
    ) -> Workspace:
        workspace: Workspace = getattr(context.resources, self("workspace"))
        return workspace
