import subprocess
import sys
import threading

import numpy as np
import pytest

from odvba_nipype.errors import InputError
from odvba_nipype.io.methods.rv_functions import function_name, pack_function

POWER = 2


def gap(a, b):
    return np.abs(a - b) ** POWER


def test_a_function_runs_where_its_module_cannot_be_imported():
    code = "import sys, odvba_nipype.io.methods.rv_functions as f\n"
    code += "print(f.unpack_function(sys.stdin.read())(1, 4))"
    packed = pack_function(gap)
    done = subprocess.run(
        [sys.executable, "-c", code], input=packed, text=True, capture_output=True
    )
    assert (done.stdout.strip(), function_name(packed)) == ("9", "gap")


def test_a_changed_global_changes_the_input_and_so_the_hash(monkeypatch):
    before = pack_function(gap)
    assert pack_function(gap) == before
    monkeypatch.setitem(gap.__globals__, "POWER", 3)
    assert pack_function(gap) != before


def test_a_function_that_cannot_travel_is_refused():
    lock = threading.Lock()
    with pytest.raises(InputError, match="cannot be sent"):
        pack_function(lambda a, b: lock)
