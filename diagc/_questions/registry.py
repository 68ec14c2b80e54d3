"""The questions by the kind of their request."""

from diagc._model.request import Kind
from diagc._questions.correlation import Correlation
from diagc._questions.dynamical_map import DynamicalMap
from diagc._questions.dynamics import Dynamics
from diagc._questions.question import Question
from diagc._questions.sequence import StepSequence

QUESTIONS: dict[Kind, Question] = {
    "dynamics": Dynamics(),
    "correlation": Correlation(),
    "sequence": StepSequence(),
    "map": DynamicalMap(),
}
