import io
from types import SimpleNamespace

from odvba_nipype.execution.progress import Progress


class Step:
    def __init__(self, name, **inputs):
        self.name, self.inputs = name, SimpleNamespace(**inputs)


class Terminal(io.StringIO):
    def isatty(self):
        return True


def chunks(count):
    return [Step(f"chunk_{i:04d}", start=100 * i, stop=100 * (i + 1)) for i in range(count)]


def play(nodes, stream, events):
    """Feed (time, node, status) to a bar, and return what it wrote before it was closed."""
    now = [0]
    with Progress(nodes, stream, lambda: now[0]) as progress:
        for now[0], node, status in events:
            progress.update(node, status)
        return stream.getvalue()


def in_turn(nodes, seconds):
    for i, node in enumerate(nodes):
        yield from [(i * seconds, node, "start"), ((i + 1) * seconds, node, "end")]


def test_cached_chunks_count_as_done_but_do_not_flatter_the_time_left():
    nodes = chunks(10)
    events = [*((0, node, "end") for node in nodes[:5]), *in_turn(nodes[5:7], 20)]
    last = play(nodes, Terminal(), events).split("\r")[-1]
    assert "70%" in last and "700/1000 permutations, 01:00 left" in last


def test_time_left_allows_for_chunks_that_run_together():
    nodes = chunks(12)
    events = [*((0, node, "start") for node in nodes[:4]), *((10, n, "end") for n in nodes[:4])]
    assert "00:20 left" in play(nodes, Terminal(), events).split("\r")[-1]


def test_a_fold_that_runs_a_whole_test_weighs_as_much():
    nodes = [*chunks(2), Step("fold_01", fold=0, n_permutations=200)]
    assert "200/400 permutations, 00:10 left" in play(nodes, Terminal(), in_turn(nodes[:2], 5))


def test_a_log_gets_a_few_plain_lines():
    nodes = chunks(200)
    lines = play(nodes, io.StringIO(), in_turn(nodes, 3)).split("\n")
    assert lines[:2] == ["0/20000 permutations", "2000/20000 permutations, 09:00 left"]
    assert lines[10:] == ["20000/20000 permutations", ""]


def test_a_log_stays_empty_while_the_inputs_are_read():
    reading = Step("learning_sets")
    events = [(0, reading, "start"), (99, reading, "exception")]
    assert play([reading, *chunks(2)], io.StringIO(), events) == ""


def test_a_terminal_names_the_step_counts_folds_and_is_left_clean():
    reading, terminal = Step("learning_sets"), Terminal()
    shown = play([reading, Step("fold_01"), Step("fold_02")], terminal, [(0, reading, "start")])
    assert "0/2 folds  learning sets" in shown
    assert terminal.getvalue().endswith("\r\x1b[K")
