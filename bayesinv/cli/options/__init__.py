"""The options of each command.

An option is named for the argument of the twin that receives it: `--sample-rate` becomes
`sample_rate`. None has a default here. The twin's own applies, and the help text only quotes it.
"""
