"""Runs of refits: sharing them between processes, resuming them, and showing their progress."""

import io
import itertools
import multiprocessing
import os
import sys
from types import SimpleNamespace

import pytest

from crablib import progress
from crablib.diagnostics import parallel
from crablib.diagnostics.parallel import run

STATE = SimpleNamespace(asked=[], stop_at=None, parent=os.getpid())


def square(_fit, item):
    if item == STATE.stop_at:
        raise KeyboardInterrupt
    STATE.asked.append(item)
    return item**2


@pytest.fixture
def resumable(monkeypatch, tmp_path):
    monkeypatch.setenv("CRABLIB_CACHE", str(tmp_path))
    STATE.asked, STATE.stop_at = [], None


def test_an_interrupted_run_resumes_with_the_items_that_had_not_finished(stock, resumable):
    STATE.stop_at = 3
    with pytest.raises(KeyboardInterrupt):
        run(square, stock(), range(5), "Squares")
    STATE.stop_at = None
    assert run(square, stock(), range(5), "Squares") == [0, 1, 4, 9, 16]
    assert run(square, stock(), [5, 4], "Squares") == [25, 16]
    assert STATE.asked == [0, 1, 2, 3, 4, 5]
    run(square, stock(bycatch=0.1), [0], "Squares of another fit")
    assert STATE.asked[6:] == [0]


def test_results_are_saved_as_the_run_goes_in_case_it_is_killed(stock, resumable, monkeypatch):
    saved = []
    monkeypatch.setattr(parallel, "SECONDS_BETWEEN_SAVES", 0)
    monkeypatch.setattr(parallel, "remember", lambda _, known: saved.append(len(known)))
    run(square, stock(), range(3), "Squares")
    assert saved[:3] == [1, 2, 3]


def where(_fit, item):
    number, fate = item
    is_copy = os.getpid() != STATE.parent
    STATE.has_begun[is_copy].set()
    STATE.has_begun[not is_copy].wait(60)  # so that each process gets an item, whichever starts first
    if is_copy and fate == "killed":
        os._exit(9)
    if fate == "wrong" and number == 1:
        raise ValueError("item 1 is wrong")
    return number, os.getpid()


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
class TestForks:
    @pytest.fixture
    def shared(self, stock, monkeypatch):
        STATE.has_begun = [multiprocessing.get_context("fork").Event() for _ in range(2)]
        monkeypatch.setenv("CRABLIB_JOBS", "2")
        monkeypatch.setattr(parallel, "_can_fork", lambda: True)
        monkeypatch.setattr(parallel, "LARGE_EFFORT", 0)
        return lambda fate: run(where, stock(), [(number, fate) for number in range(3)], "Places")

    @pytest.mark.parametrize(("fate", "processes"), [("usual", 2), ("killed", 1)])
    def test_every_item_is_done_in_order_even_if_a_copy_dies(self, shared, fate, processes):
        numbers, places = zip(*shared(fate), strict=True)
        assert (numbers, len(set(places))) == ((0, 1, 2), processes)

    def test_an_error_reaches_the_caller(self, shared):
        with pytest.raises(ValueError, match="item 1 is wrong"):
            shared("wrong")


def shown(monkeypatch, seconds_each, is_terminal=False, is_process_stream=True):
    """By a run of ten items that resumes after four."""
    stream, clock = io.StringIO(), itertools.count(0, seconds_each)
    stream.isatty = lambda: is_terminal
    system = SimpleNamespace(stderr=stream, __stderr__=stream if is_process_stream else None)
    monkeypatch.setattr(progress, "sys", system)
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    meter = progress.Progress("Jitter", 10, done=4)
    for _ in range(6):
        meter.advance()
    meter.close()
    return stream.getvalue()


def test_a_log_gets_a_line_now_and_then_with_the_time_left(monkeypatch):
    assert shown(monkeypatch, 10) == "Jitter: 6 of 10, about 40 s left\nJitter: 8 of 10, about 20 s left\n"
    assert shown(monkeypatch, 60).startswith("Jitter: 5 of 10, about 5 min left\n")


def test_a_terminal_gets_one_line_that_is_cleared_at_the_end(monkeypatch):
    *lines, blank, rest = shown(monkeypatch, 1, is_terminal=True).split("\r")
    assert lines[1:] == [f"Jitter: {done} of 10, about {10 - done} s left" for done in range(5, 10)]
    assert (blank, rest) == (" " * len(lines[-1]), "")


def test_a_short_run_or_a_notebook_shows_nothing(monkeypatch):
    assert shown(monkeypatch, 1) == shown(monkeypatch, 60, is_process_stream=False) == ""
