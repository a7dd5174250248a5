"""When a procedure is valid by its construction, so that it need not be run through all its states."""

from collections.abc import Sequence

from nddft.controller.machinery import Machine
from nddft.controller.procedure import Procedure
from nddft.tree.structure import Structure


def is_sound(procedure: Procedure, machines: Sequence[Machine], structure: Structure) -> bool:
    """Whether it has whole pools of the tree to itself, and nobody else can switch what it listens to.

    It then never puts two gates on one unit. And it cannot answer for ever: the alarms of its units change only as
    events fail, and a new round of tries needs a symptom cleared, or one raised by such a failure.
    """
    tree, own = structure.tree, set(procedure.commanded)
    others = {gate for machine in machines if machine is not procedure for gate in machine.commanded}
    if "procedures" not in tree.hears.forms or own & others or not set(procedure.events) <= tree.alarms.keys():
        return False
    units = {gate.name: gate.inputs for gate in tree.spare_gates}
    if any(
        units.get(gate.name) != gate.inputs or not own.issuperset(structure.rivals(gate.name))
        for gate in procedure.gates
    ):
        return False

    def switched(alarm: str) -> set[str]:
        return tree.beneath(structure.behind_alarm(alarm)) & (own | others)

    steady = [*procedure.units, *(name for alarm in procedure.events for name in structure.behind_alarm(alarm)[1:])]
    return not any(map(switched, steady)) and all(switched(alarm) == set(gates) for alarm, gates in procedure.symptoms)
