import os

import joblib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from odvba_nipype.execution.limits import available_cpus, chunk_size_for


@pytest.mark.parametrize(
    ("files", "variables", "expected"),
    [
        ({}, {}, 12),
        ({"cpu.max": "max 100000"}, {}, 12),
        ({"cpu.max": "250000 100000"}, {}, 3),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, {}, 12),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, {}, 1),
        ({}, {"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "8"}, 4),
    ],
)
def test_available_cpus_is_the_tightest_limit(files, variables, expected, tmp_path, monkeypatch):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 12)
    monkeypatch.setattr(os, "environ", variables)
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    assert available_cpus(tmp_path) == expected


@given(st.floats(0, 1e3))
def test_chunks_are_whole_batches_and_no_smaller_on_a_cluster(seconds):
    local, queued = chunk_size_for(seconds), chunk_size_for(seconds, queued=True)
    assert local % 64 == queued % 64 == 0
    assert 0 < local <= queued
