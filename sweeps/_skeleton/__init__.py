"""What simulation does not show: saddles, unstable cycles, and where they change.

kernels, system              the compiled field, and its coordinates on each face
roots, return_map, seeds     finding equilibria and cycles with no guess from the user
continuation                 following a curve of solutions
steady, periodic, connections    the equations of each kind of curve
line, plane                  the search in one parameter, and in two
equilibria, cycles, bifurcations    the public functions
"""
