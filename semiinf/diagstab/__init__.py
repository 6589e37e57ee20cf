"""Diagonal stability: is there a positive diagonal D that makes DM + MᵀD positive definite?"""

import typing as _typing

from semiinf.lazy import exports as _exports

if _typing.TYPE_CHECKING:
    from semiinf.diagstab.batch.runner import rescale_many as rescale_many
    from semiinf.diagstab.batch.table import Table as Table
    from semiinf.diagstab.equilibria import equilibrium as equilibrium
    from semiinf.diagstab.inputs import Common as Common
    from semiinf.diagstab.paper.ilp import build_model as build_model
    from semiinf.diagstab.repairing import repair as repair
    from semiinf.diagstab.rescaling import blame as blame
    from semiinf.diagstab.rescaling import rescale as rescale
    from semiinf.diagstab.result import Equilibrium as Equilibrium
    from semiinf.diagstab.result import Margin as Margin
    from semiinf.diagstab.result import Repair as Repair
    from semiinf.diagstab.result import Rescaling as Rescaling
    from semiinf.diagstab.result import Witness as Witness
    from semiinf.diagstab.robustness import margin as margin
    from semiinf.diagstab.verification import verify as verify
    from semiinf.diagstab.vocabulary import Verdict as Verdict

_HOMES = {
    "rescaling": ("rescale", "blame"),
    "robustness": ("margin",),
    "repairing": ("repair",),
    "equilibria": ("equilibrium",),
    "verification": ("verify",),
    "batch.runner": ("rescale_many",),
    "batch.table": ("Table",),
    "paper.ilp": ("build_model",),
    "inputs": ("Common",),
    "result": ("Rescaling", "Margin", "Repair", "Equilibrium", "Witness"),
    "vocabulary": ("Verdict",),
}
__all__, __getattr__, __dir__ = _exports(__name__, _HOMES)
