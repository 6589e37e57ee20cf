"""Decides that no G x + h is in the cones, and finds Farkas weights: z in the dual cones with Gᵀz = 0 and h·z < 0.

A small residual Gᵀz shows only that all solutions are large. A stable plant with a triple pole near the axis has
weights whose residual is rounding, and rounding the coefficients of an unstable one can give it solutions of size
10¹⁶. So the coefficients are taken exactly, and the residual is driven far below rounding.

The weights alone cannot be refined, as they lie on the boundary: those of an unstable plant have the rank of its
unstable subspace. But they can be together with strictly complementary slacks, which pin that subspace down.
``refutation`` proposes such a pair, and ``refinement`` checks it. With a repeated pole on the axis there is no such
pair, and so no verdict.
"""
