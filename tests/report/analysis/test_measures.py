import math

from made_up_runs import RUNS

from slopebench.report.analysis.measures import performance_ratios
from slopebench.report.analysis.study import Study


def test_an_unsolved_run_is_a_failure_in_the_profile(results):
    study = Study.load(results([*RUNS[:3], ("p8", 1e-4, "admm", "uncertified", 0.01), *RUNS[4:]]))
    ratios = performance_ratios(study, study.instances, ["admm", "newt-alm"], lambda r: r.seconds)
    assert ratios == {"admm": [4, math.inf], "newt-alm": [1, 1]}
