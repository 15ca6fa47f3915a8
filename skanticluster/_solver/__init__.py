"""Maximise the dispersion under the links and quotas, and prove a bound on it."""

from .feasibility import fill, meet_quotas, nearest_feasible
from .interchange import Permutation, interchange, permuting
from .maximize import any_solution, color_links, maximize_dispersion, random_solution
from .milp import INFEASIBLE, OPTIMAL, run_highs
from .problem import Problem, Report, Solution, measure_dispersion
from .proof import required_dispersion
from .quotas import CLASSES, LOAD, Quotas, classes_by_unit, quotas_for_rows
from .repair import n_violations, repair, reshuffle
from .two_colcc import Components, kruskal_with_sides, two_colcc
