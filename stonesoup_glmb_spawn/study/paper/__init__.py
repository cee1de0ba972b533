"""The paper's scenario, its comparison filters, and its tables and figures.

In: a number of runs. Out: a folder of `figures` and `tables`. `reproduce` runs the filters of
`setups`, among them the `cphd`, on the `scenario`.
"""
