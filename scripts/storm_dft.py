"""The peer in the benchmarks: Storm's own analysis of fixed order. Usage: storm_dft.py TREE.dft [MISSION_TIME]

It prints the unreliability, or the MTTF if no time is given. Symmetry reduction is on, as by default.
"""

import sys

import stormpy
import stormpy.dft

stormpy.developer.set_log_level(stormpy.developer.LogLevel.OFF)
formula = f'Pmin=? [F<={sys.argv[2]} "failed"]' if sys.argv[2:] else 'Tmin=? [F "failed"]'
tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(sys.argv[1]))
environment = stormpy.dft.DftEnvironment()
environment.analysis_environment.use_modularisation = bool(sys.argv[2:])  # Storm has modules for probabilities only
print(stormpy.dft.analyze_dft(tree, stormpy.parse_properties(formula), environment=environment)[0])
