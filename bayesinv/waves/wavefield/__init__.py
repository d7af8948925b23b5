"""The complete response of damped layers to a point force: all modes, body waves and near field.

No roots are sought. The response is an integral over horizontal wavenumber:

- `compliance`: its kernel, the surface's motion under a load of one wavenumber.

`bayesinv.waves` lists the symbols.
"""
