"""Materialises the assets in this process, for the command line."""

import dagster as dg

from pipelines.assets.checks import CheckResult
from pipelines.orchestration.assets import all_checks, built_assets
from pipelines.orchestration.history import forget_old_runs, open_instance, run_tags
from pipelines.orchestration.names import Names
from pipelines.orchestration.raw_assets import specs
from pipelines.workspace.folders import Workspace


def materialise(workspace: Workspace) -> BaseException | None:
    """Raises what a step raised, but returns an error that came after publication."""
    with open_instance(workspace.folder) as instance:
        errors: list[BaseException] = []

        @dg.failure_hook
        def keep_error(context: dg.HookContext) -> None:
            errors.append(context.op_exception or RuntimeError(f"{context.step_key} failed"))

        config, names = workspace.config, Names()
        definitions = dg.Definitions(
            assets=[*specs(names), *built_assets(names, has_days=not instance.is_ephemeral)],
            asset_checks=all_checks(names, config.operations.blocking_checks),
            jobs=[dg.define_asset_job("command_line", hooks={keep_error})],
            resources={
                "workspace": dg.ResourceDefinition.hardcoded_resource(workspace),
                "io_manager": dg.mem_io_manager,
            },
        )
        result = definitions.resolve_job_def("command_line").execute_in_process(
            run_config={"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}},
            instance=instance,
            tags=run_tags(workspace.folder),
            raise_on_error=False,
        )
        forget_old_runs(instance, workspace.folder, workspace.config.operations)
    if result.success:
        return None
    for check in result.get_asset_check_evaluations():
        if check.blocking and not check.passed:
            raise CheckResult(check.check_name, False, True, check.description or "").as_error()
    error = errors[0] if errors else KeyboardInterrupt()
    if not errors or not result.is_node_success("warehouse"):
        raise error
    return error
