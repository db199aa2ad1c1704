"""python storm_script.py MODEL: Storm's states and long-run reward for a PRISM model."""

import sys

import stormpy

program = stormpy.parse_prism_program(sys.argv[1])
properties = stormpy.parse_properties("R=? [ LRA ]", program)
model = stormpy.build_model(program, properties)
# Without an environment, stormpy is more precise and far slower.
result = stormpy.model_checking(
    model, properties[0], only_initial_states=True, environment=stormpy.Environment()
)
print(model.nr_states, str(result[model.initial_states[0]]).split()[0])
