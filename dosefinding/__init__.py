"""Compose, compare and run phase I dose-finding designs.

The public API is what this module, `dosefinding.plots` and `dosefinding.testing` export.
"""

from dosefinding import _startup  # noqa: F401

# isort: split
import importlib as _importlib
import typing as _typing

from dosefinding import builtin as _builtin
from dosefinding.api.comparing import compare, get_scenarios, make_study
from dosefinding.api.listing import Registered, registered
from dosefinding.api.running import render_report, render_workbook, run_study, write_report
from dosefinding.components.beta import BetaBelief
from dosefinding.components.boundary_table import BoundaryTable, EliminationTable
from dosefinding.components.function_rule import FunctionRule, TrialView
from dosefinding.components.insertion import KernelInsertion, TriggeredInsertion
from dosefinding.components.kernels import AsymmetricGaussian, NoBorrowing, SymmetricGaussian
from dosefinding.components.limits import EscalationLimit
from dosefinding.components.outcomes import InstantOutcomes, TimeToEvent
from dosefinding.components.pending import (
    EscalationWaits,
    ImputePending,
    PiecewiseWeights,
    UniformWeights,
)
from dosefinding.components.pharmacy import Pharmacy
from dosefinding.components.posteriors import BetaBinomial, SharedBeta
from dosefinding.components.rules import Boin, I3Plus3, Keyboard, Mtpi
from dosefinding.components.safety import NoElimination, OverdoseControl
from dosefinding.components.selection import IsotonicSelection
from dosefinding.components.stopping import PatientLimit
from dosefinding.components.utility import Utility
from dosefinding.conduct.results.decision_table import DecisionTable
from dosefinding.core.errors import (
    ComponentError,
    DoseFindingWarning,
    InputError,
    collected_warnings,
)
from dosefinding.core.inputs.settings import setting
from dosefinding.core.interfaces import (
    DEESCALATE,
    ESCALATE,
    STAY,
    WAIT,
    BackfillRule,
    Component,
    DecisionRule,
    InsertionRule,
    Kernel,
    Limit,
    Metric,
    OutcomeModel,
    PendingWeights,
    Posterior,
    SafetyRule,
    Selection,
    Stage,
    StoppingRule,
    WaitingRule,
)
from dosefinding.core.interfaces.right_dose import NearestTarget, RightDose
from dosefinding.core.interfaces.truth import Truth
from dosefinding.core.numerics.arrays import Array, distinct, pick
from dosefinding.core.numerics.isotonic import isotonic, nearest_level
from dosefinding.core.planning.endpoints import Endpoint, Measured
from dosefinding.core.planning.plan import TrialPlan
from dosefinding.core.planning.responses import RESPONSES
from dosefinding.core.planning.scenario import Scenario, SigmoidEmax
from dosefinding.core.planning.space import DoseSpace
from dosefinding.core.state.belief import Belief, TargetKey
from dosefinding.core.state.endings import Choice, Endings, Stop
from dosefinding.core.state.look import Evidence, Look
from dosefinding.core.state.options import Option
from dosefinding.core.state.pending import Pending
from dosefinding.core.state.trials import Trials
from dosefinding.core.state.unresolved import Unresolved
from dosefinding.core.version import __version__
from dosefinding.designs.design import Design
from dosefinding.designs.lookup import design_settings, get_design, parse_design
from dosefinding.designs.registry import hookimpl
from dosefinding.designs.registry import register_own as _register_own
from dosefinding.files.boundaries import read_boundaries
from dosefinding.files.results_file import load_results
from dosefinding.files.study_file import parse_study, read_study
from dosefinding.output.reading import Reading
from dosefinding.studies.options import StudyOptions
from dosefinding.studies.results.comparison import Comparison
from dosefinding.studies.results.result import Result
from dosefinding.studies.running.workers import WorkerLost
from dosefinding.studies.scenarios.curves import random_curves
from dosefinding.studies.scenarios.responses import random_efficacy
from dosefinding.studies.scenarios.sets import random_scenarios
from dosefinding.studies.study import Study

_register_own(_builtin)

# For a quick start, each of these is imported when it is first used.
_ON_DEMAND = {
    "Amendment": "record.entries",
    "Counts": "conduct.history.counts",
    "DataOptions": "api.data_options",
    "Document": "documents.document",
    "DosePaths": "conduct.paths",
    "Frontier": "optimum.results",
    "Meeting": "record.entries",
    "MtdEstimate": "conduct.results.mtd_estimate",
    "Optimum": "optimum.results",
    "Patient": "core.planning.patient",
    "PatientFile": "files.patients.reader",
    "Recommendation": "conduct.results.recommendation",
    "Record": "api.record",
    "Sweep": "studies.results.sweep",
    "TrialRecord": "conduct.results.listing",
    "decision_table": "api.conducting",
    "dose_paths": "api.conducting",
    "frontier": "api.optimising",
    "next_dose": "api.conducting",
    "optimal": "api.optimising",
    "protocol": "api.documenting",
    "read_patients": "files.patients.reader",
    "read_scenarios": "files.scenarios.reader",
    "reproduce": "reproduction",
    "review": "api.reviewing",
    "select_mtd": "api.conducting",
    "simulate_trial": "api.conducting",
    "sweep": "api.sweeping",
}
if _typing.TYPE_CHECKING:
    from dosefinding.api.conducting import (
        decision_table,
        dose_paths,
        next_dose,
        select_mtd,
        simulate_trial,
    )
    from dosefinding.api.data_options import DataOptions
    from dosefinding.api.documenting import protocol
    from dosefinding.api.optimising import frontier, optimal
    from dosefinding.api.record import Record
    from dosefinding.api.reviewing import review
    from dosefinding.api.sweeping import sweep
    from dosefinding.conduct.history.counts import Counts
    from dosefinding.conduct.paths import DosePaths
    from dosefinding.conduct.results.listing import TrialRecord
    from dosefinding.conduct.results.mtd_estimate import MtdEstimate
    from dosefinding.conduct.results.recommendation import Recommendation
    from dosefinding.core.planning.patient import Patient
    from dosefinding.documents.document import Document
    from dosefinding.files.patients.reader import PatientFile, read_patients
    from dosefinding.files.scenarios.reader import read_scenarios
    from dosefinding.optimum.results import Frontier, Optimum
    from dosefinding.record.entries import Amendment, Meeting
    from dosefinding.reproduction import reproduce
    from dosefinding.studies.results.sweep import Sweep
else:

    def __getattr__(name: str) -> object:
        if name not in _ON_DEMAND:
            raise AttributeError(f"module 'dosefinding' has no attribute {name!r}")
        return getattr(_importlib.import_module(f"dosefinding.{_ON_DEMAND[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *_ON_DEMAND})


__all__ = [
    "DEESCALATE",
    "ESCALATE",
    "RESPONSES",
    "STAY",
    "WAIT",
    "Amendment",
    "Array",
    "AsymmetricGaussian",
    "BackfillRule",
    "Belief",
    "BetaBelief",
    "BetaBinomial",
    "Boin",
    "BoundaryTable",
    "Choice",
    "Comparison",
    "Component",
    "ComponentError",
    "Counts",
    "DataOptions",
    "DecisionRule",
    "DecisionTable",
    "Design",
    "Document",
    "DoseFindingWarning",
    "DosePaths",
    "DoseSpace",
    "EliminationTable",
    "Endings",
    "Endpoint",
    "EscalationLimit",
    "EscalationWaits",
    "Evidence",
    "Frontier",
    "FunctionRule",
    "I3Plus3",
    "ImputePending",
    "InputError",
    "InsertionRule",
    "InstantOutcomes",
    "IsotonicSelection",
    "Kernel",
    "KernelInsertion",
    "Keyboard",
    "Limit",
    "Look",
    "Measured",
    "Meeting",
    "Metric",
    "MtdEstimate",
    "Mtpi",
    "NearestTarget",
    "NoBorrowing",
    "NoElimination",
    "Optimum",
    "Option",
    "OutcomeModel",
    "OverdoseControl",
    "Patient",
    "PatientFile",
    "PatientLimit",
    "Pending",
    "PendingWeights",
    "Pharmacy",
    "PiecewiseWeights",
    "Posterior",
    "Reading",
    "Recommendation",
    "Record",
    "Registered",
    "Result",
    "RightDose",
    "SafetyRule",
    "Scenario",
    "Selection",
    "SharedBeta",
    "SigmoidEmax",
    "Stage",
    "Stop",
    "StoppingRule",
    "Study",
    "StudyOptions",
    "Sweep",
    "SymmetricGaussian",
    "TargetKey",
    "TimeToEvent",
    "TrialPlan",
    "TrialRecord",
    "TrialView",
    "Trials",
    "TriggeredInsertion",
    "Truth",
    "UniformWeights",
    "Unresolved",
    "Utility",
    "WaitingRule",
    "WorkerLost",
    "__version__",
    "collected_warnings",
    "compare",
    "decision_table",
    "design_settings",
    "distinct",
    "dose_paths",
    "frontier",
    "get_design",
    "get_scenarios",
    "hookimpl",
    "isotonic",
    "load_results",
    "make_study",
    "nearest_level",
    "next_dose",
    "optimal",
    "parse_design",
    "parse_study",
    "pick",
    "protocol",
    "random_curves",
    "random_efficacy",
    "random_scenarios",
    "read_boundaries",
    "read_patients",
    "read_scenarios",
    "read_study",
    "registered",
    "render_report",
    "render_workbook",
    "reproduce",
    "review",
    "run_study",
    "select_mtd",
    "setting",
    "simulate_trial",
    "sweep",
    "write_report",
]
