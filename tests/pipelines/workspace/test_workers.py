"""Work that is shared among the cores."""

import os
import time

import loky
import pytest

from pipelines.workspace.workers import on_all_cores

needs_two_cores = pytest.mark.skipif(loky.cpu_count() < 2, reason="there is one core")


def scaled(shared, piece):
    """The first piece lasts until a helper has begun, so that both must take part."""
    factor, parent, mark, is_helper_killed = shared
    if os.getpid() != parent:
        mark.touch()
        if is_helper_killed:
            os._exit(1)
    deadline_s = time.monotonic() + 60
    while not mark.exists() and time.monotonic() < deadline_s:
        time.sleep(0.02)
    return factor * piece, os.getpid()


@needs_two_cores
@pytest.mark.parametrize("is_helper_killed", [False, True])
def test_every_piece_is_done_in_its_place_even_if_a_helper_dies(tmp_path, is_helper_killed):
    shared = 10, os.getpid(), tmp_path / "begun", is_helper_killed
    values, processes = zip(*on_all_cores(scaled, shared, [1, 2, 3, 4], 2), strict=True)
    assert values == (10, 20, 30, 40)
    assert (tmp_path / "begun").exists()
    assert len(set(processes)) == (1 if is_helper_killed else 2)


def test_an_error_in_the_work_is_raised():
    with pytest.raises(ZeroDivisionError):
        on_all_cores(divmod, 1, [1, 0], 2)
