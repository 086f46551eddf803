"""Progress at a prompt."""

import sys

import pytest

import pigou
from pigou.runtime import waiting

ROADS = pigou.Network.from_tables(
    {"tail": 1, "head": 2, "free_time": [10, 15], "capacity": 1000},
    {"origin": [1], "destination": [2], "trips": [1500]},
)


@pytest.mark.parametrize("at_a_prompt", [True, False])
def test_only_a_prompt_sees_progress_and_its_line_is_cleared(at_a_prompt, monkeypatch, capsys):
    monkeypatch.setattr(waiting, "FIRST_SECONDS", 0)
    if at_a_prompt:
        monkeypatch.setattr(sys, "ps1", ">>> ", raising=False)
    pigou.assign(ROADS)
    shown = capsys.readouterr().err
    assert ("iteration 1, gap" in shown) == shown.endswith(" \r") == at_a_prompt


def test_the_time_left_follows_the_pace_and_is_told_once(monkeypatch):
    left, clock = waiting.TimeLeft(), iter([0, 10, 20])
    with monkeypatch.context() as patch:
        patch.setattr(waiting.time, "monotonic", lambda: next(clock))
        texts = [left(0.0, "a"), left(0.2, "b"), left(0.4, "30 s left")]
    assert texts == ["a", "b, about 40 s left", "30 s left"]
