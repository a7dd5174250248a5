"""The sizes at which a run leaves something out or refuses, and those that models and solvers read.

The sizes at which a method is chosen are attributes of its class in evaluation/methods/.
Batch sizes stay with their code.
"""

MAX_STATES = 5_000_000
# Against that limit, a state of a model with repair counts this many times.
WEIGHT_OF_CYCLIC_STATE = 10
# A smaller model is always finished. A larger one only while what is left weighs more than this share of failure.
ALWAYS_FINISHED_STATES, NEGLIGIBLE_SHARE = 1_000_000, 1e-9
# Beside the objective, a figure is given if it needs no model beyond this many states, nor composing these edges.
SIDE_FIGURE_STATES, SIDE_FIGURE_EDGES = 20_000, 100_000

# Against the limit on states, integrating over the supplies may take so many times as many edges, columns and panels.
CONDITIONED_WORK = 100

# A decision diagram of more nodes than this is built in a child process.
DIAGRAM_NODES = 1 << 18
# It keeps the depth-first order up to so many nodes, and so many more for each input of a gate.
SMALL_DIAGRAM_NODES, NODES_PER_INPUT = 20_000, 10
# The order by weight is tried up to this product of leaves and inputs, which takes about two seconds.
WEIGHING_WORK = 2e7

# Rules that keep a symmetry can only count; if that costs too much, a module up to this size is solved without it.
WITHOUT_SYMMETRY_STATES = 100_000
DECISION_LEAVES = 60_000
# With the form "auto", a module gets rules if its automata would have more states than this in sum, or if deriving or
# verifying them takes more states than these.
AUTOMATON_STATES, UNFOLDED_STATES, VERIFIED_STATES = 1_000, 20_000, 200_000
# A rule set is run against this many states of its part of the tree; if there are more, also in so many random runs.
LOCKSTEP_STATES, LOCKSTEP_RUNS = 20_000, 1_000
# Whether a gate gives up before the top event is asked of the whole tree up to this size; else of its surroundings.
WITH_TOP_STATES = 5_000
# Leaving out a state on trial builds two state spaces, so it is for automata and modules of this size, so many times.
TIE_AUTOMATON_STATES, TIE_EDGES, TIE_TRIALS = 12, 3_000, 16

# The phases of the parts that age at one time in a module may make about so many combinations: without repair, with
# it, and with monitors. Where a fit is then off by more than this share, the figures are simulated.
FITTED_STATES, FITTED_CYCLIC_STATES, FITTED_MONITORED_STATES, COARSEST_FIT = 50_000, 1_500, 400, 0.05

# A monitored tree or module with more events is neither solved over beliefs nor bounded as an informed one.
POMDP_EVENTS = 20
# The search allows so many states between two reports, and so many chances from all of them to the next.
POMDP_GROUP_STATES, POMDP_CHANCES = 1_500, 4e6
# The search follows so many actions from beliefs, and takes so many nodes from them at a time.
BELIEF_STEPS, CONTROLLER_NODES = 6_000, 150

# nddft monitors makes a strategy with each of so many further monitors; and where figures are exact, without each of
# so many of the tree's. Simulated trials get at most the work of so many full comparisons in all.
WEIGHED_MONITORS, WEIGHED_CANDIDATES, FULL_COMPARISONS = 30, 12, 24
# nddft trim tries so many other first removals, of those that save this share of what it has saved already.
TRIM_STARTS, TRIM_START_SHARE = 8, 0.2
# It remembers solved modules up to these edges in sum, and tallies faults where a search takes more than these states.
TRIM_REMEMBERED_EDGES, TRIM_FAULT_STATES = 10_000_000, 20_000

# Equations with repair are solved directly up to the first size, and up to the second if iteration fails.
DENSE_STATES, MOST_DENSE_STATES = 1_500, 6_000
# With repair, the optimum with a clock is first bounded jump by jump in a model of more states than this.
TICKED_STATES = 200
# Above so many edges times jumps, the choices of the best MTTF serve for a mission time if their gap is within this.
UNSEARCHED_GAPS = (1e8, 1e-7), (5e9, 1e-3)
# Storm's time-bounded work grows with edges times rate times time, and with the range of the rates and of the figure.
STORM_MISSION_WORK, STORM_MISSION_RANGE = 300_000, 1e4
# With repair, Storm iterates up to this many edges times the square of that range; else it needs direct methods.
STORM_ITERATION_WORK, STORM_DIRECT_STATES = 3_000_000, 3_000
# Storm gets no model without repair that has more edges than this.
STORM_MOST_EDGES = 3_000_000
# Where it may never end, it gets up to these seconds. Elsewhere a small model needs no process that can be stopped.
STORM_SECONDS, STORM_IN_PROCESS_EDGES = 5, 100_000
# A cross-check takes the tree as one chain up to this size. Storm gets these seconds for each figure.
CROSS_CHECK_WHOLE_STATES, CROSS_CHECK_SECONDS = 20_000, 60
# It is not asked to follow a chain through time if the steps times the transitions are more than this.
CROSS_CHECK_WORK = 3e10  # about ten seconds

# How far a module is searched beyond the greatest order of critical sets, only to learn the fault tolerance.
TOLERANCE_STATES = 200_000
# What is lost for good under a monitored strategy is searched for in so many states; else it is played, by default up
# to order 2, or to the greatest at which the events can fail in no more than so many sequences.
LASTING_STATES, PLAYED_SEQUENCES = 50_000, 20_000
# A synthesis compares its fault tolerance with that of fixed order only in a tree, and a search, of this size.
TOLERANCE_WARNING_ELEMENTS, TOLERANCE_WARNING_STATES = 100, 1_000
# The price of an operational rule that was not asked for is found if the free models have no more states than this.
PRICED_STATES = 2_000
# Fixed order that switches back is left out if one of its models has more states than this.
SWITCHING_BACK_STATES = 20_000
# A report lists the critical sets of the first of these orders that fits these states and bytes; else single failures.
REPORT_ORDERS, REPORT_STATES, REPORT_BYTES = (None, 4, 3, 2), 200_000, 0.4e9
# Weighing an event of a dynamic module takes a model of its own. Together they may have this many edges.
IMPORTANCE_EDGES = 3_000_000
# Where they are simulated, the events that need a variant each get the work of so many full comparisons in all.
IMPORTANCE_COMPARISONS = 10

# A table is explained if it has at most these rows, and its part of the tree these states, without and with cycles.
EXPLAINED_ROWS, EXPLAINED_STATES, EXPLAINED_CYCLIC_STATES = 200, 3_000, 400
# All tables together get this work: states times elements, and so much more for each state space and each price.
EXPLAINED_WORK, EXPLAINED_SETUP, EXPLAINED_PRICE = 150_000, 4_000, 2_000
# Rows get chances if all modules together have at most these edges; the lines of rules, these edges times lines.
EXPLAINED_REST_EDGES, EXPLAINED_LINE_EDGES = 20_000, 60_000
# The uses of rows that cannot be computed are counted in a simulation of at most so many steps, and so many runs.
COUNTED_WORK, COUNTED_RUNS = 5e6, 100_000
# To find the rows that lose, changed strategies get so many steps for each event of the tree, which counts as having
# from so many to so many. A row's simulation gets one in so many parts of that.
BLAMED_WORK, BLAMED_EVENTS, BLAMED_SIMULATIONS = 1e6, (15, 100), 12
# One is computed if it has at most these states. Each counts as so many steps, and so many more for each transition.
BLAMED_STATES, BLAMED_SETUP, BLAMED_PER_EDGE = 200_000, 2e5, 8
