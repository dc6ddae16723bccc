"""Real runs in processes of their own, forked from one that has done the slow imports."""

import multiprocessing
import os
import resource
import signal
import sys
from importlib import import_module

from tests.workspaces import Folders

PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(
    [
        "dagster._core.storage.event_log",
        "dagster._core.storage.runs",
        "pyarrow.dataset",
        "pytest",
        "statsmodels.regression.linear_model",
    ]
)


def start(target, *arguments):
    process = PROCESSES.Process(target=target, args=arguments)
    process.start()
    return process


def exit_code_of(process):
    process.join(timeout=300)
    return process.exitcode


def run(root):
    result = Folders(root).run()
    (root / f"stderr-{os.getpid()}.txt").write_text(result.stderr)
    sys.exit(result.exit_code)


def run_killed_after(root, function, argument):
    """SIGKILL, straight after the first call of `function` that is given `argument`."""
    module, _, attribute = function.partition(":")
    *owners, name = attribute.split(".")
    owner = import_module(module)
    for part in owners:
        owner = getattr(owner, part)
    original = getattr(owner, name)

    def then_die(*arguments, **options):
        result = original(*arguments, **options)
        if any(str(getattr(given, "name", given)) == argument for given in arguments):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, then_die)
    run(root)


def run_with_file_limit(root, limit_bytes):
    """Writes past the limit fail, as they do on a full disk."""
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes))
    run(root)
