"""From grid and specification to moments, estimates and tests.

Arrays end in the axes (rows, units). A unit has T rows of the transformed equation and, in
system GMM, T rows of the levels equation below them. Unused rows are zero.
"""
