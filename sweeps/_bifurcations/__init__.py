"""Bifurcation analysis: saddles, unstable cycles, and where they change.

- levels, field, integration, system: the field on one level of its totals, its orbits and faces
- kernels, rowwise, sharing: compiling those, and running them on rows, on all cores
- newton, roots, return_map, seeds, guesses: finding equilibria and cycles with no guess
- collocation, cyclic, floquet, cycle, symmetry: a cycle on a mesh, its multipliers and its image
- normal_forms, multipliers: the kind of one bifurcation, of an equilibrium and of a cycle
- continuation, tracing, locating, window: following a curve of solutions, and finding its events
- steady, periodic, connections, loops: the equations of each kind of curve
- separatrix, connection_search: the orbits of a planar saddle, and where they connect
- multiplier_branch, cycle_branch: the events and ends of a branch of cycles
- line, plane, ledger: the search in one parameter and in two; its budget, and what it left open
- maps: the same for the orbits of maps
- boundaries: the check against a region map
- equilibria, cycles, bifurcations, tables, rows, kinds: the public functions and their datasets
- phase_plane: what a portrait draws besides
"""
