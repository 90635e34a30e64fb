"""The largest input that is grounded and compiled. docs/rddl.md states each of these limits."""

from dtreg.model.variable import MAX_VARIABLES

MAX_CHARACTERS = 8 * 2**20
MAX_NESTING = 1_000
MAX_CHAINED = 10_000
MAX_STATE_FLUENTS = MAX_VARIABLES - 1
MAX_ACTION_VALUES = 20_000
MAX_BINDINGS = 5_000_000
MAX_JOINT_ACTIONS = 100_000
MAX_INTEGER_VALUES = 10_000
MAX_INTEGER = 2**53 - 1
MAX_COMPILING_STEPS = 4_000_000
