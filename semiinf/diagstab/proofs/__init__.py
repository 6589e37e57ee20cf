"""The trusted core: every verdict and every bound rests on these checks, which import no solver.

docs/proofs.md says why each of them holds.
"""
