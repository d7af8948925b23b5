"""From records to the phases of one surface wave, with neither a trigger nor a source position.

`blows` cuts the records into blows, and `repeats` stacks those of one place. `measurement` tracks
the wave in a stack, by `dense` or `sparse`, and `phases` reduces it to the model's data.
"""
