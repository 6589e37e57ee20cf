"""``tight`` matrices: semiinf, proof included, beside general SDP solvers."""

from __future__ import annotations

import argparse
import itertools
import tempfile
from pathlib import Path

from benchmarks import harness, sdp_solvers
from benchmarks.families import tight
from benchmarks.sdp_solvers import FORMULATIONS, Claim
from semiinf.diagstab import Verdict, rescale

#: How many times faster than the fastest peer we mean to be, by size.
_TARGETS = {200: 20, 500: 100}
#: Once a peer has the right verdict, the others get a little more time than it took, or this much.
_COURTESY_SECONDS = 15.0


def speed(n: int, margin: float, peers: list[str], limit: float, folder: Path) -> None:
    M = tight(n, 0, margin)
    ours, result = harness.timed(rescale, M, repeats=5)
    right = Verdict.RESCALABLE if margin > 0 else Verdict.NOT_RESCALABLE
    harness.header(f"tight({n}, 0, {margin:g})", "solver", "formulation", "seconds", "verdict", "passes the proof")
    harness.row("semiinf", "", ours, "right" if result.verdict is right else result.verdict, result.verdict is right)
    fastest: list[float] = []
    for peer in peers:
        answers = {}
        for formulation in FORMULATIONS:
            allowed = min([limit] + [max(_COURTESY_SECONDS, 1.1 * seconds) for seconds in fastest])
            claim = answers[formulation] = harness.bounded(allowed, sdp_solvers.ask, peer, formulation, M, folder)
            if isinstance(claim, Claim) and claim.rescalable == (margin > 0):
                fastest.append(claim.seconds)
        claims = {name: claim for name, claim in answers.items() if isinstance(claim, Claim)}
        if not claims:
            harness.row(peer, "both", " and ".join(dict.fromkeys(answers.values())), "", "")
            continue
        name, claim = min(claims.items(), key=lambda item: (item[1].rescalable != (margin > 0), item[1].seconds))
        verdict = "right" if claim.rescalable == (margin > 0) else "WRONG"
        harness.row(peer, name, claim.seconds, verdict, claim.passes_proof(M))
    if peers:
        ratio = min([*fastest, limit]) / ours
        target = f"; target {_TARGETS[n]}: {harness.judged(ratio >= _TARGETS[n])}" if n in _TARGETS else ""
        print(f"\n{'' if fastest else 'At least '}{ratio:.0f} times the fastest peer with the right verdict{target}")


def accuracy(n: int, seeds: int, peers: list[str], limit: float, folder: Path) -> None:
    """A peer counts as right, or as proved, if either of its formulations is."""
    margins = (1e-6, -1e-6, 1e-9, -1e-9)
    title = f"Answers that fail the proof, of {seeds} at n = {n} (in brackets: with no right verdict)"
    harness.header(title, "solver", *(f"{margin:+.0e}" for margin in margins))
    matrices = {margin: [tight(n, seed, margin) for seed in range(seeds)] for margin in margins}
    missed = [
        sum(rescale(M).verdict != (Verdict.RESCALABLE if margin > 0 else Verdict.NOT_RESCALABLE) for M in group)
        for margin, group in matrices.items()
    ]
    harness.row("semiinf", *(f"{count} ({count})" for count in missed))
    for peer in peers:
        cells = []
        for margin, group in matrices.items():
            unproved = wrong = 0
            for M in group:
                answers = [harness.bounded(limit, sdp_solvers.ask, peer, name, M, folder) for name in FORMULATIONS]
                right = [claim for claim in answers if isinstance(claim, Claim) and claim.rescalable == (margin > 0)]
                wrong += not right
                unproved += not any(claim.passes_proof(M) for claim in right)
            cells.append(f"{unproved} ({wrong})")
        harness.row(peer, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", help="default: 200, or 30 with --accuracy")
    parser.add_argument("--limit", type=float, default=120.0, help="seconds for each run of a peer")
    parser.add_argument("--accuracy", action="store_true", help="count unproved answers at margins of 1e-6 and 1e-9")
    parser.add_argument("--seeds", type=int, default=10, help="for --accuracy")
    args = parser.parse_args()
    harness.begin()
    peers = sdp_solvers.installed()
    with tempfile.TemporaryDirectory() as folder:
        if args.accuracy:
            for n in args.sizes or [30]:
                accuracy(n, args.seeds, peers, args.limit, Path(folder))
        else:
            for n, margin in itertools.product(args.sizes or [200], (1e-3, -1e-3)):
                speed(n, margin, peers, args.limit, Path(folder))


if __name__ == "__main__":
    main()
