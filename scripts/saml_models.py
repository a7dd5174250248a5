"""Generates the production cell of saml_examples/ in other sizes."""

from itertools import permutations


def production_cell(robots: int, tools: int) -> str:
    """Each robot has all the tools, and each tool must be used by a robot of its own. Task 0 is to stand idle."""
    everyone, tasks = range(1, robots + 1), range(1, tools + 1)
    lines = ["constant double P_TOOL := 0.006;", "constant double P_CONTROL := 0;"]
    lines += [f"failure tool{t}_{r} := transient per_demand(P_TOOL, phase = 1);" for r in everyone for t in tasks]
    lines.append("failure control := transient per_demand(P_CONTROL, phase = 2);")
    broken = " | ".join(f"task{r} = {t} & tool{t}_{r}" for r in everyone for t in tasks)
    given = " & ".join("(" + " | ".join(f"task{r} = {t}" for r in everyone) + ")" for t in tasks)
    lines += [f"formula broken := {broken};", f"hazard NoProduction := !(phase = 1 & !broken & {given});"]
    plans = [dict(zip(chosen, tasks, strict=True)) for chosen in permutations(everyone, tools)]
    for number, plan in enumerate(plans):
        lines.append(f"formula works{number} := {' & '.join(f'!tool{t}_{r}' for r, t in plan.items())};")
    possible = " | ".join(f"works{number}" for number in range(len(plans)))
    lines += [f"formula restoring := phase = 2 & !control & ({possible});", "module Control", "phase : [0..2];"]
    lines += [f"task{r} : [0..{tools}];" for r in everyone]
    lines.append("phase = 1 -> (phase' = broken ? 2 : 1);")
    updates = [" & ".join(f"(task{r}' = {plan.get(r, 0)})" for r in everyone) + " & (phase' = 1)" for plan in plans]
    for number, update in enumerate(updates):
        lines.append(f"restoring{''.join(f' & !works{n}' for n in range(number))} & works{number} -> {update};")
    lines.append(f"phase != 1 & !restoring -> {' + '.join(f'choice ({update})' for update in updates)};")
    return "\n".join([*lines, "endmodule", ""])
