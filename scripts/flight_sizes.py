"""ROM, RAM and stack of the C code of each example, built freestanding for a Cortex-M.

python scripts/flight_sizes.py [--cpu cortex-m4]
"""

from __future__ import annotations

import argparse
import re
import subprocess
import tempfile
from pathlib import Path

import nddft
from nddft.tree.monitoring import observed

EXAMPLES = Path(__file__).parents[1] / "galileo_examples"
CASES = [("switch", 1, "auto"), ("memory", 1, "auto"), ("memory", 1, "rules"), ("satellite", 43800, "auto")]
CASES += [("pumps", 0, "auto"), ("thrusters", 1, "auto"), ("observatory", 43800, "auto")]
# With --observe gates.
MONITORED = [("memory", 1, "automata"), ("memory", 1, "procedures"), ("satellite", 43800, "procedures")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cpu", default="cortex-m4")
    flags = [f"-mcpu={parser.parse_args().cpu}", "-mthumb", "-Os", "-ffreestanding", "-fstack-usage", "-c", "fdir.c"]
    print("| model | form | ROM | of it data | state | result | stack, at most |\n" + "|---" * 7 + "|")
    for (name, time, form), watch in [*((case, "") for case in CASES), *((case, "gates") for case in MONITORED)]:
        tree = nddft.load(EXAMPLES / f"{name}.dft")
        strategy = nddft.synthesize(observed(tree, watch) if watch else tree, time or None, form=form).strategy
        with tempfile.TemporaryDirectory() as folder:
            strategy.save(Path(folder, "fdir.c"))
            subprocess.run(["arm-none-eabi-gcc", *flags], cwd=folder, check=True)
            rom = subprocess.check_output(["arm-none-eabi-size", "fdir.o"], cwd=folder, text=True).split()[6]
            # Nothing recurses, so the stack never holds more than one frame of each function.
            stack = sum(int(line.split("\t")[1]) for line in Path(folder, "fdir.su").read_text().splitlines())
            stated = re.findall(
                r"(\d+) (?:bytes of tables|bytes of state|per result)", Path(folder, "fdir.h").read_text()
            )
        forms = {"procedures": strategy.procedures, "rules": strategy.rules, "tables": strategy.tables}
        found = next((form for form, machines in forms.items() if machines), "automata")
        print(
            "|", " | ".join([f"{name}, `--observe {watch}`" if watch else name, found, rom, *stated, str(stack)]), "|"
        )


if __name__ == "__main__":
    main()
