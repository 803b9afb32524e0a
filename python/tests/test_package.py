"""These run against an installed package."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import gutenberg
import pandas
import pytest

SMALL = {"run": {"warmup": 200, "requests": 600}, "services.0.qps": "1M"}
REPLICATE_HOT = Path(__file__).parents[2] / "examples/replicate_hot.py"
BESIDE = """
import gutenberg
class Beside(gutenberg.Policy):
    def route(self, routing):
        return routing.least_loaded(routing.cores_near_anchor())
"""


class Beside(gutenberg.Policy):
    def route(self, routing):
        return routing.least_loaded(routing.cores_near_anchor())


def command(*words, cwd=None):
    return subprocess.run(
        [Path(sys.executable).with_name("gutenberg"), *words], capture_output=True, text=True, cwd=cwd
    )


def test_a_router_in_python_gives_the_result_of_its_twin_in_rust():
    own, built_in = (gutenberg.run("demo", system=it, set=SMALL) for it in (Beside, "static"))
    assert (own["system"], own["digest"]) == ("Beside", built_in["digest"])


def test_tables_go_into_pandas_and_do_not_depend_on_the_jobs():
    class Anywhere(gutenberg.Policy):
        def route(self, routing):
            return routing.least_loaded(self.random.sample(self.machine.cores, 2))

    one, two = (gutenberg.compare(systems=["static", Anywhere], set=SMALL, seeds=2, jobs=it) for it in (1, 2))
    frame = pandas.DataFrame(one)
    assert one == two and list(frame["system"]) == ["static", "Anywhere"] and frame["mean_us.mean"].min() > 0


def test_one_object_routes_observes_and_plans_with_its_keys():
    made = []

    class Both(Beside):
        keys = {"stack": 0}

        def __init__(self):
            self.finished = 0
            made.append(self)

        def observe(self, completion):
            self.finished += completion["latency_ps"] > 0

        def plan(self, window):
            self.window = window
            return [
                (page, gutenberg.Layout.at_home(self.keys["stack"])) for page in sorted(set(window.samples["page"]))
            ]

    result = gutenberg.run(system=Both, set={**SMALL, "policy.window": "100us", "policy.own.Both.stack": 3})
    assert [(it.finished, it.keys) for it in made] == [(800, {"stack": 3})]
    assert result["warmup_actions"]["migrate"] + result["actions"]["migrate"] > 100
    with pytest.raises(RuntimeError, match="only during"):
        made[0].window.layout(0)
    with pytest.raises(ValueError, match='unknown key "stakc"'):
        gutenberg.run(system=Both, set={"policy.own.Both.stakc": 3})


def test_a_router_places_near_calls():
    class Stays(Beside):
        def route_call(self, routing):
            return None

    keys = {"run": {"warmup": 0, "requests": 50}, "services.0.workload.near_calls": True, "services.0.qps": 1000}
    assert [gutenberg.run(system=it, set=keys)["calls"]["on_workers"] > 0 for it in (Stays, Beside)] == [False, True]


@pytest.mark.parametrize("method", ["__init__", "route", "plan"])
def test_an_exception_ends_the_run_with_its_traceback_and_the_time(method):
    def divide(self, *_):
        return 1 // 0

    with pytest.raises(gutenberg.RunError, match=r"(?s)in divide.*ZeroDivisionError.*\(at [\d.]+ us"):
        gutenberg.run(system=type("Broken", (Beside,), {method: divide}), set={**SMALL, "policy.window": "100us"})


def test_ctrl_c_stops_a_run_and_the_next_one_works(capsys):
    threading.Timer(2.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    began = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        gutenberg.run(system=Beside, set={"run": {"warmup": 0, "requests": "20M"}})
    assert time.monotonic() - began < 60 and "requests" in capsys.readouterr().err
    assert gutenberg.run(set=SMALL)["services"][0]["completed"] == 600


def test_a_saved_run_is_made_again_when_the_file_changes(tmp_path):
    (tmp_path / "grid.yaml").write_text("{scenario: demo, vary: {system: [static, Mine.py]}}")
    runs = []
    for source in (BESIDE, BESIDE, BESIDE.replace("routing.cores_near_anchor()", "self.machine.cores")):
        (tmp_path / "Mine.py").write_text(source)
        said = command("sweep", "grid.yaml", "--out", "out", "--set", "run={warmup: 0, requests: 300}", cwd=tmp_path)
        assert said.returncode == 0, said.stderr
        runs.append(len(list((tmp_path / "out/runs").iterdir())))
    assert runs == [2, 2, 3]


@pytest.mark.parametrize(("source", "cause"), [("def (", "SyntaxError"), ("", "found 0"), (None, "No such file")])
def test_a_bad_file_is_bad_input(tmp_path, source, cause):
    if source is not None:
        (tmp_path / "mine.py").write_text(source)
    said = command("run", "--system", "./mine.py", cwd=tmp_path)
    assert said.returncode == 2 and cause in said.stderr, said.stderr


def test_the_manuals_planner_runs_in_a_sweep_and_in_a_search(tmp_path):
    grid = tmp_path / "grid.yaml"
    grid.write_text(
        json.dumps({"scenario": "demo", "vary": {"system": ["least-loaded", str(REPLICATE_HOT), "Beside"]}})
    )
    keys = {**SMALL, "policy.window": "100us"}
    rows = gutenberg.sweep(grid, policies=[Beside], set=keys)
    assert [row["pages.read_replica"] > 0 for row in rows] == [False, True, False]
    (found,) = gutenberg.capacity(system=REPLICATE_HOT, set=keys, precision=0.3)
    assert found["qps"] > 1e6


def test_a_planner_chooses_where_pages_start():
    class OnCpu(gutenberg.Policy):
        def plan(self, window):
            return None

        def first_placement(self, data):
            return gutenberg.FirstPlacement(on_cpu=data.shared_pages > 0)

    pages = gutenberg.run(system=OnCpu, set=SMALL)["pages"]
    assert pages["cpu"] > 0 == pages["home"]


def test_a_search_forks_an_object_that_can_be_copied_and_finds_the_same_without():
    copies = []

    class Counts(gutenberg.Policy):
        routed = 0

        def route(self, routing):
            self.routed += 1
            return routing.least_loaded(self.machine.cores[self.routed % 2 :: 2])

        def __getstate__(self):
            copies.append(self.routed)
            return vars(self)

    class Locked(Counts):
        def __getstate__(self):
            return {"lock": threading.Lock()}

    keys = {"run": {"warmup": 1000, "requests": 600}, "services.0.workload.ops_per_request": 2}
    forked, whole = (gutenberg.capacity(system=it, set=keys, precision=0.3).result for it in (Counts, Locked))
    assert max(copies) > 0 and forked["trials"] == whole["trials"]
