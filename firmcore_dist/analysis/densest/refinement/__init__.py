"""Denser subgraphs than the best core, and a bound on the optimum. See docs/refinement.md."""

from firmcore_dist.analysis.densest.refinement.tasks import Refined, refine

__all__ = ["Refined", "refine"]
