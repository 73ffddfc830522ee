"""Kills, concurrent runs and failed writes."""

import os
import random
import resource
import signal
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest
from running import histoclips, start, tables
from synthetic import write_table_cohort

from histoclips.files import atomic
from histoclips.workflow.timers import keep_one_timer, timers_pile_up


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    histoclips("run", write_table_cohort(folder, 12))
    return folder / "results"


def start_until(config, jobs, **options):
    """Start a run, and return once it has begun this many jobs."""
    process = start("run", config, **options)
    started, logs = time.time(), config.parent / "results/logs"
    while process.is_alive() and time.time() < started + 120:
        with suppress(FileNotFoundError):
            begun = [path.stat().st_mtime for path in logs.rglob("*.log")]
            if len(begun) >= jobs and max(begun) > started:
                return process
        time.sleep(0.01)
    raise AssertionError("the run ended or hung before it got that far")


def exit_code(process):
    process.join()
    return process.exitcode


@pytest.mark.slow
def test_kills_change_nothing(tmp_path, undisturbed):
    config, rng = write_table_cohort(tmp_path, 12), random.Random(0)
    for jobs in (1, 1, 2, 3, 4, 5, 6):
        process = start_until(config, jobs)
        time.sleep(rng.uniform(0, 0.1))
        rng.choice([os.kill, os.killpg])(process.pid, signal.SIGKILL)
        assert exit_code(process) == -signal.SIGKILL
    histoclips("run", config)
    assert tables(tmp_path / "results") == tables(undisturbed)
    assert not list((tmp_path / "results").rglob("*.partial"))
    assert not (tmp_path / "results/earlier").exists()


def test_a_second_run_is_refused_while_the_first_lives(tmp_path, undisturbed):
    config = write_table_cohort(tmp_path, 12)
    first = start_until(config, 1)
    os.killpg(first.pid, signal.SIGSTOP)
    try:
        assert "another run is already using it" in histoclips("run", config, succeed=False)
    finally:
        os.killpg(first.pid, signal.SIGCONT)
    assert exit_code(first) == 0 and tables(tmp_path / "results") == tables(undisturbed)


def as_in_a_terminal():
    """A shell's background jobs ignore it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_ctrl_c_says_how_to_go_on(tmp_path, send):
    (output := tmp_path / "said").touch()
    process = start_until(
        write_table_cohort(tmp_path, 12), 1, output=output, before=as_in_a_terminal
    )
    send(process.pid, signal.SIGINT)
    assert exit_code(process)
    said = output.read_text()
    assert "Traceback" not in said and "Error" not in said, said
    assert said.endswith("Run the same command to go on.\n")


@pytest.mark.parametrize(
    ("inside", "ending", "expected"),
    [(True, "SEGV", 3), (True, "KILL", -signal.SIGKILL), (False, "SEGV", -signal.SIGSEGV)],
)
def test_only_a_crash_while_decoding_is_blamed_on_the_file(inside, ending, expected):
    code = f"""if True:
        import signal
        from histoclips.crashes import blamed_for_a_crash, supervised
        def action():
            try:
                with blamed_for_a_crash("a.tif"):
                    if {inside}:
                        signal.raise_signal(signal.SIG{ending})
            except ValueError:
                return 3
            signal.raise_signal(signal.SIG{ending})
        print(supervised(action))"""
    assert int(histoclips(command=[sys.executable, "-c", code])) == expected


def test_the_scheduler_keeps_one_timer_however_often_it_asks():
    from snakemake.scheduling.job_scheduler import JobScheduler

    class Scheduler(JobScheduler):
        def __init__(self):
            self._open_jobs = threading.Semaphore(0)

    if not timers_pile_up(Scheduler):
        pytest.skip("this Snakemake no longer needs the patch")
    keep_one_timer(Scheduler)
    scheduler = Scheduler()
    for _ in range(2):
        for _ in range(5):
            scheduler._schedule_reevalutation(0.2)
        assert scheduler._open_jobs.acquire(timeout=30)
        assert not scheduler._open_jobs.acquire(timeout=0.1)


def test_a_scheduler_without_the_bug_is_left_alone():
    class Mended:
        def _schedule_reevalutation(self, delay):
            pass

    own = Mended._schedule_reevalutation
    keep_one_timer(Mended)
    assert Mended._schedule_reevalutation is own


def small_files_only():
    sys.dont_write_bytecode = True  # Python 3.11 would keep a cut-off .pyc
    resource.setrlimit(resource.RLIMIT_FSIZE, (90_000, 90_000))


def test_a_failed_write_is_explained_and_leaves_nothing_that_looks_complete(undisturbed):
    """It spoils the undisturbed run, so it follows the tests that compare with that."""
    config = undisturbed.parent / "config.yaml"
    (undisturbed / "reports/index.html").unlink()
    said = histoclips("run", config, succeed=False, before=small_files_only)
    assert "index.html: File too large" in said
    assert not (undisturbed / "predictions.csv").exists()
    assert not [*undisturbed.rglob("index.*"), *undisturbed.rglob("*.partial")]


def test_an_interrupted_write_keeps_the_old_file(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "a") as stream:
        stream.write(b"half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.slow
def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "file/x"))
    code = (
        "import numpy as np; from histoclips.features.kernels import gather;"
        "print(gather(np.ones(2, 'f4'), np.array([True, False])), gather.stats.cache_path)"
    )
    for extra, cache in (({}, "None"), ({"HISTOCLIPS_WORK": str(tmp_path)}, str(tmp_path))):
        said = histoclips(command=[sys.executable, "-c", code], env=os.environ | nowhere | extra)
        assert said.startswith(f"[1.] {Path(cache)}")
