"""What a plugin receives and returns. Importing this module is quick."""

from fracx._arrays import FloatArray
from fracx._contracts.analysis import Result, Variable
from fracx._contracts.derivative import IntegralForm, OrderFormula
from fracx._contracts.experiment import Experiment
from fracx._contracts.features import handles
from fracx._contracts.fields import option
from fracx._contracts.findings import Caution, Finding, Plot, Table
from fracx._contracts.getters import adaptive_solver
from fracx._contracts.member import Block, Member
from fracx._contracts.results import Results
from fracx._contracts.solver import Solution
from fracx._decoding import decodings
from fracx._errors import suggest
from fracx._model.tokens import plain_name

__all__ = [
    "Block",
    "Caution",
    "Experiment",
    "Finding",
    "FloatArray",
    "IntegralForm",
    "Member",
    "OrderFormula",
    "Plot",
    "Result",
    "Results",
    "Solution",
    "Table",
    "Variable",
    "adaptive_solver",
    "decodings",
    "handles",
    "option",
    "plain_name",
    "suggest",
]
