"""A procedure that tries the gates of many modules on one alarm, restated as one procedure per module.

Take a prompt alarm on an or gate that fails the top event. When it is raised, just one module has failed. The tries in
all others do not clear it, are undone, and in no time do no harm. So up to the top event, the procedure does what each
module's own would do with a monitor on its part of that gate. That keeps the modules apart, and their figures exact.
"""

from dataclasses import replace

from nddft.controller.machinery import Machine
from nddft.controller.procedure import Procedure, Symptom
from nddft.evaluation.plan import Plan
from nddft.evaluation.soundness import is_sound
from nddft.graphs import reachable
from nddft.model.model import Model
from nddft.model.modules import MADE_UP
from nddft.tree.elements import Gate, Monitor, operands
from nddft.tree.monitoring import is_sure
from nddft.tree.tree import Tree


def localised(model: Model, plan: Plan) -> tuple[Tree, Plan] | None:
    """A tree and a plan with the same time to the top event, if there is such a procedure."""
    structure, tree = model.structure, model.structure.tree

    def or_inputs(name: str) -> tuple[str, ...]:
        return operands(tree[name]) if getattr(tree[name], "kind", "") == "or" else ()

    calling = {name for event in tree.events for restart in event.restarts for name in restart.alarms}
    fatal = {name for name in reachable([tree.top], or_inputs) if or_inputs(name) and is_sure(tree, name)} - calling
    wide = [
        m
        for m in plan.machines
        if isinstance(m, Procedure) and m.symptoms and fatal.issuperset(s.alarm for s in m.symptoms)
    ]
    wide = [procedure for procedure in wide if is_sound(procedure, plan.machines, structure)]

    def is_unheard(procedure: Procedure) -> bool:
        """Whether no other machine, and no restart, can learn of its tries."""
        heard = (
            calling.union(*(machine.events for machine in plan.machines if machine is not procedure))
            & tree.alarms.keys()
        )
        return tree.beneath(name for alarm in heard for name in structure.behind_alarm(alarm)).isdisjoint(
            procedure.commanded
        )

    wide = list(filter(is_unheard, wide))
    if not wide:
        return None
    others: list[Machine] = [machine for machine in plan.machines if machine not in wide]
    looks = Plan({}, tuple(others)).looks(structure)
    for procedure in wide:
        looks |= {
            g.name: [n for u in g.inputs if u in procedure.units for n in structure.behind_alarm(u)]
            for g in procedure.gates
        }
    added: list[Gate] = []
    for module in model.decomposition(looks).modules.values():
        for procedure in wide:
            if not (gates := tuple(gate for gate in procedure.gates if gate.name in module.position)):
                continue
            if any(event.probability is not None for event in module.tree.events):
                return None  # a try would draw it, or it could fail along with another module at time 0
            symptoms = []
            for alarm, beneath in procedure.symptoms:
                chain = reachable([alarm], lambda n, module=module: () if n in module.position else or_inputs(n))  # type: ignore[misc]
                own = tuple(sorted(chain.intersection(module.position), key=structure.position.__getitem__))
                if own:
                    added.append(Gate(f"{alarm}{MADE_UP}alarm {len(added)}", "or", own))
                    symptoms.append(Symptom(added[-1].name, tuple(g.name for g in gates if g.name in beneath)))
            units = tuple(unit for unit in procedure.units if any(unit in gate.inputs for gate in gates))
            others.append(Procedure(gates, tuple(symptoms), units))
    monitors = (*tree.monitors, Monitor(MADE_UP, tuple(gate.name for gate in added)))
    return replace(tree, elements=(*tree.elements, *added), monitors=monitors), Plan({}, tuple(others))
